"""The layouts of public sources, with made-up numbers."""

import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from mcbreaks.data.hints import Hints
from mcbreaks.data.reader import read_file
from mcbreaks.errors import InputError

Y = np.round(np.random.default_rng(5).normal(5, 1, 36), 2)
M = pd.period_range("1990-01", periods=36, freq="M")
Q = pd.period_range("1990Q1", periods=36, freq="Q")
YEARS = range(1960, 1996)
GRID = list(zip((1990, 1991, 1992), Y.reshape(3, 12), strict=True))
NAMES = list(M[:12].strftime("%b"))


def rows(form, dates=M, step=1):
    """Write a line for each date: strftime codes are the date, and {y} is the value."""
    lines = [
        (form if isinstance(x, int) else x.strftime(form)).format(
            y=y, n=n, x=x, c=str(y).replace(".", ",")
        )
        for n, (x, y) in enumerate(zip(dates, Y, strict=True))
    ]
    return "\n".join(lines[::step]) + "\n"


def across(cells, separator=","):
    return separator.join(map(str, cells))


def years(form, separator, end=""):
    return "".join(
        f"{t}{separator}{across(map(form.format, y), separator)}{end}\n" for t, y in GRID
    )


# The text, the series, the options, and the first label.
SOURCES = {
    "FRED": ("observation_date,UNRATE\n" + rows("%Y-%m-01,{y}"), "UNRATE", {}, "1990-01-01"),
    "FRED text": (
        "Title:               Unemployment Rate\nSeries ID:           UNRATE\n"
        "Date Range:          1990-01-01 to 1992-12-01\nLast Updated:        2024-01-05 7:44 AM\n"
        "Notes:               The VALUE is a share of 16 years\n\nDATE        VALUE\n"
        + rows("%Y-%m-01  {y:5}"),
        "VALUE", {}, "1990-01-01",
    ),
    "FRED API": (
        "realtime_start,realtime_end,date,value\n" + rows("2024-01-05,2024-01-05,%Y-%m-01,{y}"),
        "value", {}, "1990-01-01",
    ),
    "FRED-QD": (
        "sasdate,GDP,X\nfactors,0,1\ntransform,5,5\n" + rows("%m/1/%Y,{y},3", Q) + ",,\n",
        "GDP", {}, "1990-03-01",
    ),
    "Fed H.15": (
        '"Series Description","Yield, 10-year"\n"Unit:","Percent"\n"Multiplier:","1"\n'
        '"Currency:","NA"\n"Time Period","RIFL_N.M"\n1989-12,ND\n' + rows("%Y-%m,{y}"),
        "RIFL_N.M", {}, "1990-01",
    ),
    "BLS flat": (
        "series_id    \tyear\tperiod\t   value\tfootnote_codes\n"
        + rows("CU01  \t%Y\tM%m\t   {y}\t") + "CU01\t1990\tM13\t5\t\nCU01\t1991\tM13\t5\tP\n"
        + rows("CU02  \t%Y\tM%m\t   {n}.5\t"),
        "value", {"where": {"series_id": "CU01"}}, "1990-01",
    ),
    "BLS labels": (
        "Series ID,Year,Period,Label,Value\n" + rows("LN1,%Y,M%m,%Y %b,{y}(P)", step=-1),
        "Value", {}, "1990-01",
    ),
    "BLS table": (
        "Series Id:,CU01\nBase Period:,1982-84=100\nYears:,1990 to 1992\n\n"
        f"Year,{across(NAMES)},Annual,HALF1,HALF2\n" + years("{}", ",", ",1,2,3"),
        "cpi", {"layout": "years"}, "1990-01",
    ),
    "ONS": (
        '"Title","GDP","CPI"\n"CDID","ABMI","D7BT"\n"PreUnit","£",""\n"Unit","m","Index"\n'
        '"Release Date","15-01-1995","16-01-1995"\n"Important Notes",,\n'
        + "".join(f'"{t}","1","2"\n' for t in range(1980, 1999)) + rows('"%Y Q%q","{y}",""', Q)
        + rows('"%Y %b","","{n}"'),
        "ABMI", {}, "1990Q1",
    ),
    "Eurostat TSV": (
        "freq,unit,geo\\TIME_PERIOD\t" + across(["1989-Q4 ", *Q.strftime("%Y-Q%q ")], "\t")
        + "\nQ,PC,AT\t" + across([": "] * 37, "\t") + "\nQ,PC,DE\t: c\t"
        + across([f"{y} p" for y in Y], "\t") + "\nQ,EUR,DE\t" + across(range(37), "\t"),
        "DE", {"where": {"unit": "PC"}}, "1990Q1",
    ),
    "Eurostat SDMX": (
        "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + rows("ESTAT:X(1.0),05/01/24 11:00:00,M,DE,%Y-%m,{y},p"),
        "OBS_VALUE", {}, "1990-01",
    ),
    "Eurostat sheet": (
        "Data extracted on 05/01/2024\nLast updated:,04/01/2024 11:00\n\n"
        f"TIME,{across(YEARS, ',,')},\nGEO (Labels){',' * 72}\nGermany,{across(Y, ',p,')},\n\n"
        "Special value\n:,not available\n",
        "Germany", {}, "1960",
    ),
    "ECB portal": (
        '"DATE","TIME PERIOD","HICP - Overall (ICP.M.U2)"\n' + rows('"%Y-%m-%d","%Y%b","{y}"'),
        "ICP.M.U2", {}, "1990-01-31",
    ),
    "ECB warehouse": (
        "Data Source in SDW: null\n,ICP.M.U2\n,HICP\nCollection:,Average\nPeriod\\Unit:,[Percent]\n"
        + rows("%Y%b,{y}", step=-1),
        "ICP.M.U2", {}, "1990-01",
    ),
    "Bundesbank": (
        ";BBK01.SU0101;BBK01.SU0101_FLAGS\n;Geldmarktsätze / Tagesgeld;\nDezimalstellen;2;\n"
        "Einheit;% p.a.;\nStand vom;02.01.1995 10:00:00 Uhr;\n1989-12;.;Kein Wert vorhanden\n"
        + rows("%Y-%m;{c};") + ";Bemerkung: ab 1991 neu;\n",
        "BBK01.SU0101", {}, "1990-01",
    ),
    "Destatis": (
        "Tabelle: 61111-0002\nVerbraucherpreisindex;;;\n;;Index;Veränderung zum Vormonat\n"
        ";;2020=100;in (%)\n"
        + rows("%Y;%B;{c};+0,1").replace("March", "März").replace("October", "Oktober")
        + "1993;Januar;...;...\n__________\n© Statistisches Bundesamt, 2024\nStand: 05.01.2024\n",
        "Index", {}, "1990-01",
    ),
    "year printed once": (
        "Year,Quarter,y\n" + "".join(
            f"{x.year if x.quarter == 1 else ''},{['I', 'II', 'III', 'IV'][x.quarter - 1]},{y}\n"
            for x, y in zip(Q, Y, strict=True)
        ),
        "y", {}, "1990Q1",
    ),
    "World Bank": (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-01-05",\n\n'
        f'"Country Name","Country Code","Indicator Name",{across(YEARS)},\n'
        f'"Aruba","ABW","GDP"{"," * 37}\n"Korea, Rep.","KOR","GDP",{across(Y)},\n',
        "KOR", {}, "1960",
    ),
    "DataBank": (
        f"Series Name,Country Name,{across(f'{t} [YR{t}]' for t in range(1959, 1996))}\n"
        f"GDP,Chad,..,{across(Y)}\n{',' * 38}\nLast Updated: 01/05/2024{',' * 38}\n",
        "Chad", {}, "1960",
    ),
    "BEA": (
        f"Table 1.1.1\nLine,,{across(Q.year)}\nLine,,{across(Q.strftime('Q%q'))}\n"
        f"1,  Gross domestic product,{across(Y)}\n2,Goods,{across(Y + 1)}\n",
        "Gross domestic product", {}, "1990Q1",
    ),
    "OECD": (
        '"LOCATION","FREQUENCY","TIME","Value","Flag Codes"\n' + rows('"AUS","Q","%Y-Q%q",{y},', Q)
        + rows('"AUS","A","{x}",1,', YEARS) + rows('"AUT","Q","%Y-Q%q",2,E', Q),
        "Value", {"where": {"LOCATION": "AUS", "FREQUENCY": "Q"}}, "1990Q1",
    ),
    "Ken French": (
        "This file was created using the 202401 CRSP database.\n"
        "Missing data are indicated by -99.99 or -999.\n\n  Value Weighted Returns -- Monthly\n"
        ",Lo 30,Hi 30\n198912,-999,1\n" + rows("%Y%m,  {y},  1")
        + "\n  Equal Weighted Returns -- Monthly\n,Lo 30,Hi 30\n" + rows("%Y%m,  {n},  1")
        + "\nCopyright 2024 Kenneth R. French\n",
        "Lo 30", {}, "1990-01",
    ),
    "Ken French text": (
        "This file was created using the 202401 CRSP database.\n\n        Mkt-RF     SMB      RF\n"
        + rows("%Y%m {y:7.2f}    1.00    0.20")
        + "\n Annual Factors: January-December\n        Mkt-RF     SMB      RF\n"
        "  1990    1.00    1.00    1.00\n  1991    2.00    1.00    1.00\n",
        "Mkt-RF", {}, "1990-01",
    ),
    "Shiller": (
        "Stock Market Data,,,,,\n,S&P,,,,Real\n,Comp.,Date  ,Real,,Total\n"
        "Date,P,Fraction,Price,,Price\n"
        + rows("%Y.%m,1,%Y.{n:02}5,{y},,7").replace(".10,1", ".1,1")
        + ",Dec price is Dec 1st close,,,,\n",
        "Real Price", {}, "1990-01",
    ),
    "NOAA CO2": (
        "# The monthly average is the mean of daily values, and missing days are -1\n#\n"
        "#            decimal     monthly    de-season  #days  st.dev  unc. of\n"
        "#             date       average     alized          of days  mon mean\n"
        + rows(" %Y   %m   %Y.2027      {y:6.2f}      314.44     -1   -9.99   -0.99"),
        "average", {}, "1990-01",
    ),
    "NOAA NCEI": (
        "Global Land and Ocean Temperature\nUnits: Degrees Celsius\nBase Period: 1901-2000\n"
        "Missing: -999\nDate,Anomaly\n" + rows("%Y%m,{y}") + "199301,-999\n",
        "Anomaly", {}, "1990-01",
    ),
    "NOAA PSL": (
        " 1990 1993\n" + years("{:6.2f}", " ") + "1993" + " -99.90" * 12
        + "\n  -99.90\n Nino 3.4 index\n from 1990 on\n",
        "nino", {"layout": "years"}, "1990-01",
    ),
    "NOAA ONI": (
        "SEAS  YR   TOTAL   ANOM\n" + "".join(
            f"  {'DJFMAMJJASONDJ'[x.month - 1 : x.month + 2]} {x.year}  24.72  {y}\n"
            for x, y in zip(M, Y, strict=True)
        ),
        "ANOM", {}, "1990-01",
    ),
    "no header": (rows("%Y %m {y}"), "column3", {}, "1990-01"),
    "GISS": (
        f"Land-Ocean: Global Means\nYear,{across(NAMES)},J-D,D-N,DJF,MAM,JJA,SON\n"
        + years("{}", ",", ",1,***,***,1,1,1") + "1993" + ",***" * 18 + "\n",
        "anomaly", {"layout": "years"}, "1990-01",
    ),
    "GISS text": (
        "   GLOBAL Index in 0.01 degrees Celsius   base period: 1951-1980\n\n"
        "                    AnnMean\nYear   Jan    J-D  Year\n"
        + rows("{x}   -18  {y:5}  {x}", YEARS).replace(
            "1981 ", "\nYear   Jan    J-D  Year\n1981 ", 1
        )
        + "Year   Jan    J-D  Year\n\nDivide by 100 to get changes\nExample -- Table Value :  40\n",
        "J-D", {}, "1960",
    ),
    "yfinance": (
        "Price,Close,Close\nTicker,AAA,BBB\nDate,,\n" + rows("%Y-%m-01 00:00:00-05:00,1,{y}"),
        "Close BBB", {}, "1990-01-01",
    ),
    "Bank of England": (
        '"Date","Rate"\n' + rows('"%d %b %y","{y}"', step=-1), "Rate", {}, "31 Jan 90",
    ),
    "Statistics Canada": (
        "REF_DATE,GEO,VECTOR,COORDINATE,VALUE,STATUS\n" + rows("%Y-%m,Canada,v416,2.2,{y},"),
        "VALUE", {}, "1990-01",
    ),
}  # fmt: skip


@pytest.mark.parametrize("source", SOURCES)
def test_a_source(tmp_path, source):
    text, name, options, first = SOURCES[source]
    (path := tmp_path / "download").write_text(text, encoding="utf-8")
    series = read_file(path, [name], Hints(**options)).frame[name]
    assert series.tolist() == Y.tolist()
    assert str(series.index[0]).removesuffix(" 00:00:00") == first
    if source != "ONS":  # its series differ in frequency
        whole = read_file(path, None, Hints(**options)).frame
        assert any(column.dropna().tolist() == Y.tolist() for _, column in whole.items())


def test_archives(tmp_path):
    text = SOURCES["World Bank"][0]
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("Metadata_Country.csv", "Country Code,Region\nKOR,Asia\n")
        archive.writestr("API.csv", text)
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(text.encode()))
    for name in ("d.zip", "d.csv.gz"):
        assert read_file(tmp_path / name, ["KOR"], Hints()).frame["KOR"].tolist() == Y.tolist()


@pytest.mark.parametrize("index", [M, M.to_timestamp(), pd.RangeIndex(1960, 1996)])
def test_parquet(tmp_path, index):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"y": Y / 3}, index)
    frame.to_parquet(tmp_path / "d.parquet")
    found = read_file(tmp_path / "d.parquet", ["y"], Hints()).frame
    assert (found["y"].tolist(), list(found.index)) == (list(Y / 3), list(index))


def test_parquet_without_pyarrow(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    (tmp_path / "d.parquet").write_bytes(b"PAR1\0PAR1")
    with pytest.raises(InputError, match="pip install pyarrow"):
        read_file(tmp_path / "d.parquet", ["y"], Hints())
