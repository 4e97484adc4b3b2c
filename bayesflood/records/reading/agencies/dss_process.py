"""Run as a program: the catalogue or one record of a HEC-DSS file, as JSON.

HEC's library is native code that prints to standard output and can crash on a damaged file, so it gets a
process of its own. This file imports nothing of the package.
"""

import json
import sys
from pathlib import Path
from typing import Any


def contents(file: str, pathname: str) -> Any:
    from hecdss import HecDss

    HecDss.set_global_debug_level(0)
    with HecDss(file) as dss:
        if not pathname:
            return {str(path): path.recType.name for path in dss.get_catalog()}
        record = dss.get(pathname)
    if hasattr(record, "ordinates"):
        return {
            "units": [record.units_independent, record.units_dependent],
            "labels": list(record.labels),
            "columns": [record.ordinates.tolist(), *record.values.T.tolist()],
        }
    return {
        "units": record.units,
        "type": record.data_type,
        "times": [time.replace(tzinfo=None).isoformat() for time in record.times],
        "values": record.values.tolist(),
        "quality": [int(flag) for flag in record.quality],
    }


if __name__ == "__main__":
    file, pathname, answer = sys.argv[1:]
    Path(answer).write_text(json.dumps(contents(file, pathname)), encoding="utf-8")
