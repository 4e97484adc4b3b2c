"""A study: a model and the analysis to run on it."""

import dataclasses
import functools
import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval, whole_number
from bayesflood.core.forks import run_side_by_side
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.plain import digest, saved_as
from bayesflood.core.units import Units, check_units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.dam import check_reliability
from bayesflood.limits import LONGEST_LIFE
from bayesflood.records import account
from bayesflood.records.reading.covariates import read_by_year
from bayesflood.report.results import Results
from bayesflood.results.decision.changes import resolved
from bayesflood.results.decision.comparing import compared
from bayesflood.results.decision.hazard import imported_hazards
from bayesflood.results.evidence.scenarios import Life, as_ensemble
from bayesflood.results.joint.design_flood_inputs import with_files_read
from bayesflood.results.joint.design_floods import check_options
from bayesflood.results.saving import versions
from bayesflood.results.volume_curves import duration_models
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS
from bayesflood.risk.results import LONGEST_RETURN_PERIOD
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, checked_periods
from bayesflood.specs.estimators import estimator_for, usual_methods
from bayesflood.specs.model import Model
from bayesflood.study.dam import read_dam, read_observed_levels
from bayesflood.study.decision import read_alternatives, read_hazards, with_failure_modes
from bayesflood.study.floods import read_design_floods
from bayesflood.study.output import RUN_FILES, SITES_FILE, check_folder, write_folder
from bayesflood.study.rainfall import read_floods_and_rain
from bayesflood.study.ready import find_study, study_name
from bayesflood.study.region import StudyRegion, read_regional_model
from bayesflood.study.section import SIGNED, STUDY_KEYS, Section

_ANALYSIS_KEYS = ("interval", "seed", "return_periods", "draws", "floods", "design_life", "volume_curves")
_CLASSICAL_KEYS = ("copula_method", "bootstrap")


@saved_as("Study")
@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """A model with its methods and settings. Make one with `Study.read`, or directly from a model.

    `methods` are by default ``bayes`` and ``lmoments``, or ``mle`` where the record or the model needs it.
    `options` holds further arguments of `Model.fit` by method, as in ``{"ifm": {"copula_method": "itau"}}``.
    `design_life`, in years, and `design_floods`, the arguments of `DesignFloods.conditional_risk`,
    add to the report, as do `volume_curves`, the days of `Fit.volume_curves`.
    `scenarios` is a file or table of the covariates over that life, with a row for each member and year.
    `alternatives`, as for `Fit.alternatives`, are compared by each method.
    `hazards`, as for `Hazard`, are weighted with the first method's curve.
    `signed` holds the report's ``author``, ``checker`` and ``date``.
    `file_notes` and `file_warnings` say how `read` understood each file other than
    the flood record, which has its own.

    Examples
    --------
    >>> study = bf.Study.read("johns-creek")
    >>> study.methods
    ('bayes', 'lmoments')
    >>> bf.Study(bf.FloodModel(floods, peak="gev"), methods=("lmoments",)).run()
    """

    model: Model
    methods: tuple[str, ...] = None  # type: ignore[assignment]
    interval: float = 0.9
    seed: int = 1
    return_periods: tuple[float, ...] = DEFAULT_RETURN_PERIODS
    draws: int | None = None
    floods: int = DEFAULT_FLOODS
    options: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    title: str = ""
    name: str = "study"
    text: str = dataclasses.field(default="", repr=False)
    design_life: int | None = None
    design_floods: Mapping[str, Any] | None = None
    file_notes: tuple[str, ...] = dataclasses.field(default=(), repr=False)
    file_warnings: tuple[Notice, ...] = dataclasses.field(default=(), repr=False)
    volume_curves: Sequence[float] | None = None
    alternatives: Mapping[str, Any] | None = None
    scenarios: Any = None
    hazards: Mapping[str, Any] | None = None
    signed: Mapping[str, str] = dataclasses.field(default_factory=dict)
    _region: StudyRegion | None = dataclasses.field(default=None, repr=False)  # which `read` sets

    def __post_init__(self) -> None:
        check_effort(self.draws, self.floods, self.seed)
        periods = checked_periods(self.return_periods)
        if periods.max() > LONGEST_RETURN_PERIOD:
            raise InputError(
                f"return_periods reach {periods.max():g} years. Keep them to {LONGEST_RETURN_PERIOD:g}."
            )
        given = usual_methods(self.model.spec) if self.methods is None else self.methods
        methods = (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))
        if not methods:
            raise InputError('methods is empty. Name at least one, such as "bayes".')
        object.__setattr__(self, "methods", methods if self.model.fitted else ("given",))
        object.__setattr__(self, "interval", checked_interval(self.interval))
        object.__setattr__(self, "return_periods", tuple(sorted(set(periods.tolist()))))
        for method in self.methods:
            if model := self._model_for(method):
                estimator_for(model.spec, method, self.seed, self.draws, **self.options.get(method, {}))
        if self.design_life is not None:
            whole_number(self.design_life, "design_life", 1, LONGEST_LIFE)
        if self.scenarios is not None:
            object.__setattr__(self, "scenarios", _checked_scenarios(self))
        if self.volume_curves is not None:
            duration_models(self.model, self.volume_curves)
        if self.alternatives is not None:
            object.__setattr__(self, "alternatives", resolved(self.alternatives, self.model))
        if self.hazards is not None:
            object.__setattr__(self, "hazards", imported_hazards(self.hazards, self.model.dam, self.methods))
        for key in self.signed.keys() - set(SIGNED):
            raise unknown_name("entry of the title block", key, SIGNED)
        if self.design_floods is not None:
            if "floods" in self.design_floods:
                floods = with_files_read(self.design_floods["floods"], self.model.units)
                object.__setattr__(self, "design_floods", {**self.design_floods, "floods": floods})
            check_options(self.model, self.design_floods)

    @classmethod
    def read(cls, study: str | Path) -> "Study":
        """Read and check a study file, its folder, or a ready model by name. Nothing is fitted.

        Parameters
        ----------
        study
            A path, or a name such as ``"johns-creek"``.

        Returns
        -------
        Study
        """
        file = find_study(study)
        top = Section.read(file).allow(STUDY_KEYS)
        with top.placing_errors():
            units = check_units(top.get("units", str, "SI"))
        analysis = top.section("analysis").allow(
            ("methods", *_ANALYSIS_KEYS, *_CLASSICAL_KEYS, "averaging", "design_floods", "scenarios")
        )
        with account.kept(units_chosen="units" in top) as readings:
            model, region = _read_model(top, units)
            design_floods = read_design_floods(analysis, units)
            alternatives, scenarios = read_alternatives(top, model), None
            hazards = read_hazards(top, model)
            if "scenarios" in analysis:
                with analysis.placing_errors():
                    path, reading = analysis.table_file("scenarios")
                    scenarios = read_by_year(path, members=True, **reading)
        own = model.spec.record.notes if model.spec.record else ()
        readings = [reading for reading in readings if reading.notes[0] not in own]
        name = study_name(file)
        if (methods := analysis.get("methods", list)) is None:
            methods = region.usual_methods(model) if region else usual_methods(model.spec)
        if not all(isinstance(method, str) for method in methods):
            raise analysis.error(f'methods is {methods!r}. Give names, as in ["bayes", "mle"].', "methods")
        with analysis.placing_errors():
            options = {
                m: analysis.picked(_CLASSICAL_KEYS)
                for m in methods
                if m not in ("bayes", "prior", "index_flood")
            }
            if not options and (unused := list(analysis.picked(_CLASSICAL_KEYS))):
                raise InputError(
                    f"{unused[0]} belongs to the classical methods. Add one such as mle, or remove it."
                )
            if averaging := analysis.picked(("averaging",)):
                if "bayes" not in methods:
                    raise InputError("averaging belongs to bayes. Add that method, or remove it.")
                options["bayes"] = averaging
            title = top.get("title", str, name)
            return cls(
                model,
                methods,
                options=options,
                title=title,
                name=name,
                _region=region,
                text=top.text,
                design_floods=design_floods,
                alternatives=alternatives or None,
                scenarios=scenarios,
                hazards=hazards or None,
                signed={key: str(value) for key, value in top.picked(SIGNED).items()},
                file_notes=tuple(dict.fromkeys(" ".join(reading.notes) for reading in readings)),
                file_warnings=distinct(warning for reading in readings for warning in reading.warnings),
                **analysis.picked(_ANALYSIS_KEYS),
            )

    @functools.cached_property
    def digest(self) -> str:
        """Changes with any input, data included, and with the versions that compute the results."""
        return digest([self, {name: version for name, version in versions().items() if name != "python"}])

    def run(
        self, out: str | Path | None = None, *, seed: int | None = None, progress: bool = True
    ) -> Results:
        """Fit by each method, and with `out` write that folder.

        Parameters
        ----------
        out
            The folder for the report, the summary, the return levels and ``results.nc``.
        seed
            In place of the study's own.
        progress
            Whether to show progress bars.

        Returns
        -------
        Results
        """
        study = self if seed is None else dataclasses.replace(self, seed=seed)
        if out is not None:
            check_folder(Path(out), (*RUN_FILES, *[SITES_FILE] * bool(self._region)))
        settings: dict[str, Any] = {
            key: getattr(study, key) for key in ("draws", "floods", "interval", "seed")
        }
        models = {m: model for m in self.methods if (model := self._model_for(m))}
        jobs = [
            functools.partial(model.fit, m, progress=progress, **settings, **self.options.get(m, {}))
            for m, model in models.items()
        ]
        ready = functools.partial(importlib.import_module, "bayesflood.report.reporting")
        with progress_bars.showing(progress):
            found = dict(
                zip(models, run_side_by_side(jobs, "Fitting by the other methods", ready), strict=True)
            )
        fits, regions = {}, {}
        for m in self.methods:
            if fit := found.get(m):
                # A fit from another process comes with a copy of the model, which has worked out nothing.
                fits[m] = fit if fit.model is models[m] else dataclasses.replace(fit, model=models[m])
            elif self._region:
                fits[m], regions[m] = self._region.fit(self.model, m, progress, **settings)
                regions[m].return_levels(self.return_periods)
        first, volumes = next(iter(fits.values())), None
        if self.volume_curves is not None:
            volumes = first.volume_curves(self.volume_curves, draws=self.draws, progress=progress)
        comparisons = {
            m: functools.partial(compared, fit, self.alternatives, self.design_floods)
            for m, fit in fits.items()
            if self.alternatives
        }
        with progress_bars.showing(progress):
            made = run_side_by_side(list(comparisons.values()), "Comparing by the other methods")
        choices = dict(zip(comparisons, made, strict=True))
        results = Results(
            fits,
            self.title,
            self.text,
            self.return_periods,
            versions(),
            self.design_life,
            self.design_floods,
            study.digest,
            self.file_notes,
            self.file_warnings,
            volumes,
            choices,
            regions=regions,
            scenarios=self.scenarios,
            hazards=self.hazards,
            signed=self.signed,
        )
        if out is not None:
            write_folder(results, Path(out))
        return results

    def _model_for(self, method: str) -> Model | None:
        """None for a method that fits the region first."""
        return self._region.at_site_model(self.model, method) if self._region else self.model


def _checked_scenarios(study: Study) -> dict[str, Any]:
    if not (study.design_life and study.model.dam):
        raise InputError("scenarios are for a dam's design life. Give a dam and design_life, or remove them.")
    with account.kept():  # any file has been accounted for
        table = read_by_year(study.scenarios, members=True)
    arguments = as_ensemble(table)
    Life.of(
        study.model.spec.covariates, None, study.design_life, None, arguments.pop("weights", None), arguments
    )
    return table | {"member": tuple(table["member"].tolist())}  # arrays of text are not saved


def _read_model(top: Section, units: Units) -> tuple[Model, StudyRegion | None]:
    shared: dict[str, Any] = {}
    if "dam" in top:
        dam = top.section("dam")
        shared = {"dam": read_dam(dam, units), **read_observed_levels(dam, units)}
        with dam.placing_errors():
            check_reliability(shared["dam"])
    if "failure" in top:
        if "dam" not in top:
            raise top.error("There is no [dam] to fail. Add one, or remove [failure].", "failure")
        shared["dam"] = with_failure_modes(shared["dam"], top.section("failure"), units)
    if "region" in top:
        return read_regional_model(top, units, shared)
    return read_floods_and_rain(top, units, shared), None
