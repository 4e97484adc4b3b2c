import pytest

from bayesflood.plots.wording import in_words, one_in, share_of, typeset, without_folders
from bayesflood.report.page import PageSection, Text


@pytest.mark.parametrize(
    ("probability", "words"),
    [
        (0.5, "1 in 2"),
        (4.2e-4, "1 in 2,400"),
        (1.02e-6, "1 in 980,000"),
        (3e-7, "1 in 3.3 million"),
        (9e-10, "less than 1 in 100 million"),
    ],
)
def test_odds(probability, words):
    assert one_in(probability) == words


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Read /home/a b/v1.2/flow.csv in m3/s, or ft3/s.", "Read flow.csv in m3/s, or ft3/s."),
        (r"Read C:\Users\A B\flow.csv: 3 rows", "Read flow.csv: 3 rows"),
        (r"(\\server\share\flow.csv) and /data/x: mm/h", "(flow.csv) and x: mm/h"),
        ('file = "/data/flow.csv"  # in m3/s', 'file = "flow.csv"  # in m3/s'),
        ("rain/snow, data/flow.csv, 1 / 2 / 3 and https://example.org/a/b", None),
    ],
)
def test_folders_are_left_out_and_nothing_else(text, shown):
    assert without_folders(text) == (shown or text)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "CrestOverflow(length=250, coefficient=normal(mu=2, sigma=0.1))",
            "crest overflow: length 250, coefficient normal (μ = 2, σ = 0.1)",
        ),
        (
            "Operation(rule_curve=(('04-01', 418.0), ('06-01', 420.5)), max_release=150)",
            "operation: rule curve (04-01: 418; 06-01: 420.5), max release 150",
        ),
        ("~ student_t(df=3, lower=-1) (default)", "Student's t (ν = 3, lower -1) (default)"),
        (
            "2 observed shapes (big_one.csv) up to 1.32286e+06",
            "2 observed shapes (big_one.csv) up to 1,322,860",
        ),
    ],
)
def test_a_model_is_described_in_words(text, shown):
    assert in_words(text) == shown


def test_a_part_is_never_rounded_to_all_or_nothing():
    assert list(map(share_of, (0, 0.001, 0.5, 0.999, 1))) == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_powers_of_units_are_raised_and_other_digits_are_not():
    assert typeset("5 m3/s, 2 km2, 9 hm3 and lognormal3") == "5 m³/s, 2 km², 9 hm³ and lognormal3"


def test_a_small_number_stays_on_one_line_and_the_rest_is_still_escaped():
    shown = PageSection("", [Text("<b> 3.09e-08")])._repr_html_()
    assert '&lt;b&gt; <span style="white-space: nowrap">3.09e-08</span>' in shown
