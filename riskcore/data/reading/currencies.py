"""The currencies that the reader knows, and how people write them."""

#: Roughly what a euro has bought in this century. Nothing is converted at these figures: they
#: only show which way round a rate is quoted. None where inflation leaves no typical figure.
PER_EURO: dict[str, float | None] = {
    "EUR": 1, "USD": 1.2, "GBP": 0.8, "CHF": 1.15, "JPY": 130, "CAD": 1.45, "AUD": 1.55,
    "NZD": 1.75, "SGD": 1.7, "CNY": 8, "HKD": 9.3, "INR": 70, "KRW": 1350, "TWD": 37, "IDR": 14000,
    "MYR": 4.5, "PHP": 58, "THB": 41, "VND": 25000, "SEK": 9.8, "NOK": 9, "DKK": 7.45, "ISK": 130,
    "PLN": 4.2, "CZK": 27, "HUF": 300, "RON": 4.3, "BGN": 1.96, "HRK": 7.5, "RUB": 55, "ILS": 4.5,
    "SAR": 4.5, "AED": 4.4, "QAR": 4.4, "KWD": 0.36, "ZAR": 13, "BRL": 3.7, "MXN": 18, "CLP": 750,
    "TRY": None, "ARS": None, "EGP": None, "NGN": None, "UAH": None,
}  # fmt: skip
#: Signs and words, in lower case.
SPELLINGS = {
    spelling: code
    for code, spellings in {
        "USD": "$ us$ u$ usd",
        "EUR": "€ eur euro euros",
        "GBP": "£ gbp sterling",
        "JPY": "¥ jpy yen 円",
        "CHF": "chf sfr",
        "CAD": "c$ ca$",
        "AUD": "a$ au$",
        "NZD": "nz$",
        "HKD": "hk$ hkd",
        "SGD": "s$ sgd",
        "TWD": "nt$",
        "BRL": "r$ brl",
        "CNY": "cny rmb yuan 元",
        "INR": "₹ inr",
        "KRW": "₩ krw 원",
        "RUB": "₽ руб",
        "PLN": "pln zł",
        "SEK": "sek",
        "NOK": "nok",
        "DKK": "dkk",
    }.items()
    for spelling in spellings.split()
}
#: Signs that other currencies use too, besides the one that they are read as.
SHARED_SIGNS = {"$": {"CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "ARS"}, "¥": {"CNY"}}
#: Hundredths, in which some exchanges quote.
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "gbx": "GBP", "pence": "GBP"}
HUNDREDTHS |= {"Pence": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
#: Datastream's, which mean a currency only in a cell that must hold one.
SHORT_FORMS = {"E": "EUR", "SF": "CHF", "Y": "JPY", "SK": "SEK", "NK": "NOK", "DK": "DKK"}


def code_of(text: str) -> str | None:
    return text if text in PER_EURO else SPELLINGS.get(text.casefold())
