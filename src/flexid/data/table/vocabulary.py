"""What headers say. The patterns are searched for in `table.words(header)`."""

import re


def _any(*, whole: str, parts: str = "") -> re.Pattern[str]:
    """Any of the `whole` words, or any word that contains one of `parts`."""
    choices = [rf"(?<![^\W\d]){word}(?![^\W\d])" for word in whole.split()]
    return re.compile("|".join([*choices, *parts.split()]))


TIME = _any(
    whole="ts dt t day tag dag jour data dato mtu utc gmt start end from von hour he period year "
    "index tid aika czas ora dia día",
    parts="time date datum zeit fecha hora heure tijd epoch unix interval stamp",
)
START = _any(whole="from von ab van fra från hb de desde", parts="start begin anfang début inicio")
END = _any(
    whole="end ending ended ends ende to bis till til tot until fin slut stop he hasta",
    parts=r"endtime enddat dtend endzeit enduhr hourend intervalend periodend "
    r"\b(?:eind|slutt?)(?:dat|tij?d)",
)
#: Times that tell when the file was made, not when the power flowed.
BOOKKEEPING = _any(
    whole="run version revision", parts="publi creat updat modif issued download lastchanged"
)
YEAR = _any(whole="year yr yyyy jahr année año anno")
MONTH = _any(whole="month mo mm monat mois mes mese")
DAY = _any(whole="day dy dd tag jour dia día giorno")
HOUR = _any(whole="hours? hr he hb stunde heure hora ora uur godzina", parts="hourend hourbeg")
MINUTE = _any(whole="minutes? min")
PERIOD = _any(
    whole="interval periode? periodo sp slot quarter isp ptu hh", parts="settlementperiod"
)
CLOCK = _any(whole="time zeit uhrzeit hhmm")
REPEATED = _any(whole="dst fold", parts="repeat dstflag summer daylight")
ZONE = _any(whole=r"tz time\szone offset", parts="timezone zeitzone")
SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|totale|totaal|sum|summe|somme|gesamt|mean|average|avg|mittelwert"
    r"|min|max|minimum|maximum|count)\b",
    re.IGNORECASE,
)

PRICE = _any(
    whole=r"lmp lbmp rrp spp smp mcp hoep (?<!exchange\s)rate prix pris cena pun",
    parts=r"price preis precio prezzo preço prijs hinta tarif spotpris "
    r"(?:/|per\s)\s?(?:[km]wh|kilowatt|megawatt)",
)
_ENERGY = (
    r"[^\W\d]*energ(?:y|[ií][aeo]?|i[jy][ae]) enerji wirkarbeit [эе]нерги[яи] енергія ενέργεια"
)
POWER = _any(
    whole=f"load last usage use import net {_ENERGY} [kmg]w [kmg]?wh w",
    parts="power demand consum consomm verbrauch verbruik leistung bezug puissance potencia "
    "forbruk förbruk kilowatt megawatt netzlast",
)
#: Beside these, a column called energy is a component of the price.
PRICE_COMPONENT = _any(whole="mcc mlc", parts="congestion")
#: Beside a word for power, these mean something other than the meter's reading.
NOT_POWER = _any(whole="factor cost costs reactive kvarh? kva id forecast fixed", parts="blind")
REACTIVE = _any(whole="[km]?varh? kvah?", parts="blind reakti réacti reactiv capaciti inducti")
MONEY = _any(whole="eur usd gbp credit earnings? revenue limit", parts="[$€£%]")
SURELY_POWER = _any(whole="load", parts="power demand leistung puissance potencia vermogen")
UNIT = _any(whole="units? uom unité unidad unità enhet yksikkö", parts="einheit eenheid")
#: A header that leaves it to the rest of the file to say what its numbers are.
GENERIC = re.compile(r"(read(ing)? )?(values?|volume|quantity|state|wert|waarde|valeur|mw)")
PRICE_LABEL = _any(whole="lmp lbmp prc mcc mce mcl mlc", parts=r"price preis (?:/|per\s)\s?[km]wh")

#: From the site's side of the meter. A utility delivers what the site imports. The numbers are
#: OBIS codes.
IMPORT = _any(
    whole=r"imports? imported forward delivered purchased? bought from\sgrid levering "
    "uttak uttag osto",
    parts=r"offtake afname bezug entnahme soutir prélèv prelev pobran importa(?!n) "
    r"(?<![\d.])1\.(?:8|2?9)\.\d(?!\d) (?<!\w)(?:a\+|\+a)(?!\w)",
)
EXPORT = _any(
    whole=r"exports? exported reverse received returns? returned sold to\sgrid myynti",
    parts=r"inject einspeis feed.?in teruglever vertid excedent immess immission oddan innmat "
    r"inmat exporta (?<![\d.])2\.(?:8|2?9)\.\d(?!\d) (?<!\w)(?:a-|-a)(?!\w)",
)
CONSUMPTION = _any(
    whole=r"usage general controlled\sload charg(?:e|ed|ing)",
    parts=r"(?<!self.)consum consomm (?<!eigen)verbrauch verbruik forbruk förbruk forbrug kulutus",
)
GENERATION = _any(whole="solar pv", parts="discharg generat produ[ck]t erzeug opwek tuotanto")
CONTROLLED = _any(whole=r"controlled\sload")
DIRECTION = _any(whole="direction", parts="richtung richting")
REGISTER = _any(
    whole="register direction flow channel suffix stream type tou phase fase",
    parts="richtung richting obis tarif tarief",
)
#: Words that any of a meter's registers may have in its name.
METERING = _any(
    whole="grid net mains site meter total real active actief actieve sum value reading direction "
    "register amount in of to from the de la du al del aus ins hours? [kmg]?wh? watts?",
    parts=r"[^\W\d]*(?:energ|power|electri|strom|stroom|netz|wirk|leistung|puissance|réseau|watt)"
    r"[^\W\d]*",
)
_TARIFFS = (
    r"(?:hoch|nieder|normaa?l|haupt|neben|tag|dag|nacht|dal|piek|hoog|laag|high|low|day|night"
    r"|(?:off.?)?peak)\s?tari(?:ff?|ef) "
    r"(?:t|l|rate|tariff?|tarief|phase|fase)\s?[1-4] phase\s[abc] ht nt hp hc day night dag nacht "
    r"jour nuit (?:on|off|mid)?[-\s]?peak shoulder piek dal"
)
#: What tells apart registers that add up. Beside a direction, a number or a level does too.
TARIFF = _any(whole=_TARIFFS)
NUMBERED_TARIFF = _any(whole=rf"{_TARIFFS} (?<![\d])[1-4](?![\d.]) low high normal normaal laag")
TOTAL = _any(whole="(?:sub)?totals? totale totaal gesamt sum summe somme")
#: A status that says why a reading is blank.
NO_FLOW = (
    "(?i)^(geen verbruik|pas de consommation|aucune consommation|no consumption|kein verbrauch)$"
)
#: A list in JSON that sums up another.
AGGREGATE = _any(whole="blocks? totals? summary stats statistics", parts="aggregat averag")
#: A column that names the series which a row belongs to.
IDENTITY = _any(whole="entity sensor meter name node device channel topic field series site")
#: The time column of a log that has a row for each change of state.
CHANGED = _any(whole="changed")
FILE_DATE = re.compile("(?i)creat|generat|print|export|download|updat|erstellt|issued|publi|emisi")
ENERGY_UNIT = re.compile(
    r"(?<!/)(?<!per )(?:[kmg]|(?<![a-z]))wh(?:rs?)?(?![a-z]|/h)|(?:kilo|mega)?watt.?hours?"
)
ENERGY = _any(whole=_ENERGY)
POWER_UNIT = re.compile(r"(?<![a-z/])[kmg]?w(h/h)?(?![a-z])|watts?(?!.?hour)")

#: Zones that a time column's header may name. CET and its like stand for summer time too.
HEADER_ZONES = {
    "utc": "UTC", "gmt": "UTC", "cet": "CET", "cest": "CET", "mez": "CET", "eet": "EET",
    "wet": "WET", "bst": "Europe/London", "aest": "UTC+10", "ept": "America/New_York",
    "cpt": "America/Chicago", "mpt": "America/Denver", "ppt": "America/Los_Angeles",
    "mesz": "CET", "eest": "EET", "awst": "UTC+8", "jst": "UTC+9", "kst": "UTC+9", "sgt": "UTC+8",
}  # fmt: skip
