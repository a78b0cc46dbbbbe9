"""What a user can tell the reader where the files leave room for doubt. The source of its flags."""

from riskcore.options.base import Options, option

FROM_EVIDENCE = {"auto": "Decide from the data"}


class ReadOptions(Options):
    """How the tables are written. Each choice left at `auto` is decided from the evidence."""

    values: str = option(
        "auto",
        "Values are",
        "What the table of prices or returns holds.",
        FROM_EVIDENCE
        | {"prices": "Prices", "returns": "Simple returns", "log-returns": "Log returns"},
    )
    units: str = option(
        "auto",
        "Returns are in",
        "Whether a return of one percent is written 0.01 (decimal) or 1 (percent).",
        FROM_EVIDENCE | {"decimal": "Decimals (0.01)", "percent": "Percent (1)"},
    )
    date_order: str = option(
        "auto",
        "Dates are",
        "How to read a date such as 03/04/05. Dates that start with a four-digit year need none.",
        FROM_EVIDENCE
        | {"day-first": "Day first", "month-first": "Month first", "year-first": "Year first"},
    )
    decimal: str = option(
        "auto",
        "Decimal mark",
        "Whether one and a half is written 1.5 (point) or 1,5 (comma).",
        FROM_EVIDENCE | {"point": "Point (1,234.5)", "comma": "Comma (1.234,5)"},
    )
    return_currency: str = option(
        "auto",
        "Currency of returns",
        "Whether returns stay in each share's own currency, or are converted by exchange_rates.",
        {"auto": "Each share's own", "common": "The data set's"},
    )
    encoding: str = option(
        "auto",
        "Text encoding",
        "The character set of text files. Choose one if names look garbled.",
        FROM_EVIDENCE
        | {
            "utf-8": "UTF-8",
            "utf-16": "UTF-16",
            "windows-1252": "Western European",
            "windows-1250": "Central European",
            "windows-1251": "Cyrillic",
            "windows-1253": "Greek",
            "windows-1254": "Turkish",
            "cp932": "Japanese",
            "gb18030": "Simplified Chinese",
            "cp950": "Traditional Chinese",
            "cp949": "Korean",
        },
    )
    day_numbers: str = option(
        "auto",
        "Day numbers are",
        "How to read a date that is a bare number, such as 16439. 20080915 needs none.",
        FROM_EVIDENCE
        | {
            "excel": "Days from 1900 (Excel)",
            "excel-1904": "Days from 1904 (Excel for Mac)",
            "stata": "Days from 1960 (Stata, SAS)",
            "unix-days": "Days from 1970 (R, Unix)",
            "matlab": "Days from the year 0 (MATLAB)",
            "julian": "Julian days",
            "unix-time": "Seconds or less from 1970 (Unix)",
            "stata-time": "Seconds or less from 1960 (Stata, SAS)",
            "yymmdd": "Year, month, day (080915)",
            "ddmmyy": "Day, month, year (150908, 15092008)",
            "mmddyy": "Month, day, year (091508, 09152008)",
            "stata-weeks": "Weeks from 1960 (Stata)",
            "stata-months": "Months from 1960 (Stata)",
            "stata-quarters": "Quarters from 1960 (Stata)",
        },
    )
