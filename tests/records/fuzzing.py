"""Small invented files of every supported kind, and ways to mangle them."""

import io

import pandas as pd

import bayesflood as bf
from bayesflood import rainfall, records


def workbook():
    buffer = io.BytesIO()
    pd.DataFrame({"year": [1990, 1991], "peak": [1.5, 2.5]}).to_excel(buffer, index=False)
    return buffer.getvalue()


def read_short_record(path):
    return records.read_record(path, incomplete="keep").to_frame()


def read_rain(path):
    return records.read_series(path, kind="depth")


SAMPLES = [
    (
        read_short_record,
        "date,time,flow (cfs),flag\n1/13/2001,0:00,1.5,e\n1/14/2001,0:00,<7,\n1/15/2001,0:00,Ice,\n",
    ),
    (read_short_record, "year;month;day;Q\n1379;12;29;1,5\n1379;12;30;2\n1380;1;1;0\n"),
    (
        read_short_record,
        "year,date,peak,lower,upper,volume,error\n1990-91,1991-02-03,5,,,1,0.1\n1992,,,3,4,,\n",
    ),
    (
        read_short_record,
        "# USGS\nsite_no\tpeak_dt\tpeak_va\tpeak_cd\n15s\t10d\t8s\t3s\n01\t1858-00-00\t900\t7\n",
    ),
    (
        read_short_record,
        "agency_cd\tdatetime\t1_00060_00003\n5s\t10d\t8n\nUSGS\t2001-01-01\t9\nUSGS\t2001-01-02\t8\n",
    ),
    (read_short_record, "Z01234567\n301234567       18730414  500007\n301234567       1874       5560\n"),
    (read_short_record, "[AM Rejected]\n1971,1971\n[END]\n[AM Values]\n20 May 1975, 80.000, 2.5\n[END]\n"),
    (read_short_record, "station,id,9\ndataType,units,m3/s\n1990-01-01,1.5\n1990-01-02,2.5\n"),
    (read_short_record, " ID,PARAM,Date,Flow,SYM\n04J,1,1968/01/01,4.64,B\n04J,1,1968/01/02,4.5,\n"),
    (records.read_reservoir_table, "level,area,storage,outflow\nm,ha,MCM,cms\n1,2,0,0\n2,3,1.5,9\n"),
    (records.read_hydrograph, "Date,Time,Flow\n6/14/1921,23:00,5\n6/15/1921,0:00,7\n"),
    (records.read_season, "month,weight\n" + "".join(f"{month},1\n" for month in range(1, 13))),
    (lambda path: records.read_parameter_sets(path, ["mean", "sd"]), "mean,sd\n3.5,0.4\n3.6,0.3\n"),
    (
        lambda path: records.read_floods({"year": [1990], "peak": [4]}, thresholds=path),
        "start,end,threshold\n1800,1900,5\n",
    ),
    (read_short_record, workbook()),
    (
        read_short_record,
        "monitoring_location_id,time_series_id,time,water_year,value,unit_of_measure,qualifier\n"
        "USGS-01,a,1995-10-01,1995,70,ft^3/s,\nUSGS-01,b,1995-03-01,1995,60,ft^3/s,\n"
        "USGS-01,a,1996-01-01,1996,5,ft^3/s,DAYUNKNOWN\n",
    ),
    (
        read_short_record,
        "measure,date,value\nx-flow-max-86400-m3s-qualified,2001-01-01,4\nx-flow-max-86400-m3s-qualified,2001-01-02,9\n",
    ),
    (
        read_short_record,
        "[POT Details]\nRecord Period,01 Oct 2000,30 Sep 2002\nThreshold,30.0\n[End]\n"
        "[POT Values]\n01 Oct 2001,45.0\n[End]\n",
    ),
    (read_short_record, "#SANR1|*|CUNITm3/s|*|RINVAL-777|*|\n20010101000000 4.5\n20010102000000 6\n"),
    (
        read_short_record,
        "Flows in l/s; catchment area: 12 km2\nThese are the flows of each day\n"
        "20011001/1200 6.0\n20011002/1200 7.5\n",
    ),
    (read_short_record, 'wy,"peak (cfs, thousands)",soi\n98-99,4,-99.9\n99-00,7,0.5\nMean,5.5,\n'),
    (read_rain, "date,cumulative rain (mm)\n2001-01-01,0\n2001-01-02,\n2001-01-03,9\n2001-01-04,12\n"),
    (
        read_rain,
        "year,month,day,rain (0.1 mm),period (days)\n2001,1,1,0,1\n2001,1,2,,\n2001,1,3,90,2\n2001,1,4,5,1\n",
    ),
    (read_rain, "DATE,STATION,PRCP,PRCP_ATTRIBUTES\n2000-10-01,USC00999999,0,\n2000-10-02,USC00999999,79,\n"),
    (rainfall.rain_maxima, "year,1 h (mm/h),1 day (mm)\n" + "".join(f"200{i},1{i},4{i}\n" for i in range(5))),
    (
        rainfall.rain_maxima,
        "year,duration (h),depth\n" + "".join(f"200{i},1,1{i}\n200{i},6,4{i}\n" for i in range(5)),
    ),
    (
        lambda path: rainfall.ObservedStorm.read(path).rain,
        "time,rain (mm/h),flow\n0,0,1\n1,4,2\n2,9,7\n3,0,4\n4,0,2\n",
    ),
    (bf.read_region, "gauge,1991,1992,1993\nAlder,10,20,30\nBirch,7,,5\n"),
    (bf.read_region, "gauge,year,peak\nA,1991,5\n,1992,7\nB,1991,9\n"),
    (
        lambda path: bf.read_region({"gauge": ["A"], "year": [1991], "peak": [5]}, path),
        "gauge,x (m),y (m),area (ha),slope\nA,100,200,50,-999\nB,300,50,70,2\n",
    ),
    (lambda path: bf.Reservoir.read(path).levels, "level,area (ha),level,area (ha)\n1,0,3,9\n2,4,4,12\n"),
]
SCRAPS = [
    *(bytes([byte]) for byte in b',;\t\n\r "#.-/:e09<(\x00\xff'),
    b"",
    b"",
    b"9" * 12,
    b"1e999",
    "۵²".encode(),
    *b"nan|1991|(mm)| in |x10|-999|1 h|cum|9999|0|date|10^9|, millions|2001-02-30".split(b"|"),
]


def mangled(data, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        if rng.random() < 0.25:  # a whole line is lost, repeated or moved
            lines = data.splitlines(keepends=True) or [b""]
            line = lines.pop(rng.randrange(len(lines)))
            place = rng.randint(0, len(lines))
            data = b"".join([*lines[:place], *[line] * rng.randint(0, 2), *lines[place:]])
            continue
        data = data[:at] + rng.choice(SCRAPS) + data[at + rng.choice([0, 0, 1, 1, 3, 12, 40]) :]
    return data
