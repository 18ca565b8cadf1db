"""Words in the names of exports' columns. Unlike those in `vocabulary`, each counts wherever it stands in a name."""

import re

from anomaly_core.reading.vocabulary import VALUE_NAMES, stem_of, word_set, words_of

DATE_WORDS = word_set("date datum fecha giorno dia jour dato paivamaara datetime timestamp zeitstempel")
TIME_WORDS = word_set("time zeit epoch unix ts at")
START_WORDS = word_set("start from begin beginn von van debut desde inicio inizio starttime startdate")
END_WORDS = word_set("end until till to stop bis ende tot eind einde fin hasta fine endtime enddate enddatum")
HOUR_WORDS = word_set("hour hours hr he hourending stunde std hora ora heure uur tunti timme godzina godz hodina saat")
PERIOD_WORDS = word_set(
    "period periods periodo periode interval intervall intervalle intervalo intervallo int slot timeslot sp hh qh "
    "halfhour quarter viertelstunde kwartier quarto cuarto ptu isp mtu"
)

# The numbers of the place that is supplied stay when its meter is replaced.
_SUPPLY_WORDS = word_set(
    "mpan mprn mpr mpxn nmi ean gsrn cups pod pdl prm pce ppe icp esiid esi malo melo zahlpunkt zaehlpunkt "
    "zahlpunktbezeichnung marktlokation messlokation meteringpoint usagepoint instance"
)
_SERIAL_WORDS = word_set(
    "serial serialno serialnumber sn msn seriennummer serienummer zahlernummer zaehlernummer geratenummer meternummer "
    "kundennummer vertragskonto matricola imei"
)
_NUMBERED_THINGS = word_set(
    "meter account customer contract service premise premises device logger supply zahler compteur contador contatore"
)
_NUMBER_WORDS = word_set("number no nr num numero n ref reference code point id")
_REGISTER_WORDS = word_set(
    "register registro registre direction richtung energierichtung flussrichtung richting sens suffix obis kanal "
    "channel uom commodity fuel phase"
)
_KIND_WORDS = word_set("type typ tipo art kind category categorie unit units einheit unite unidad eenheid quantity")
_TAG_WORDS = word_set(
    "tag tagname tagpath var varname variable variablenname datapoint datenpunkt nodeid messgrosse kenngrosse grandeur"
)
_VALUE_WORDS = VALUE_NAMES | word_set("values waarde valore wartosc arvo varde verdi hodnota")
STATISTIC_WORDS = word_set("min minimum max maximum avg average mean median sum count stddev std first last")
TARIFF_WORDS = word_set(
    "day night dag nacht tag jour nuit peak offpeak off on shoulder ht nt hp hc dal piek normaal t1 t2 t3"
)
_FLOW_WORDS = word_set(
    "import export offtake injection consumption generation production delivered received bezug einspeisung "
    "verbrauch erzeugung afname injectie levering teruglevering soutirage consommation consumo prelievo immissione"
)
_REGISTER_CELL = re.compile(r"(?i)[km]?(?:w|va|var)h?|m[3³]|(?:\d-\d+:)?\d\d?\.\d\d?\.\d\d?(?:\*\d+)?|[aprq][-+]")


def is_supply_name(name: str) -> bool:
    words = words_of(name)
    return bool(_SUPPLY_WORDS & {*words, "".join(words[:2])}) or stem_of(name) == "customer"


def is_meter_number_name(name: str) -> bool:
    words = set(words_of(name))
    is_numbered = words & _NUMBERED_THINGS and (words & _NUMBER_WORDS or "#" in name or words == {"account"})
    return is_supply_name(name) or bool(words & _SERIAL_WORDS or is_numbered)


def is_register_name(name: str) -> bool:
    return not _REGISTER_WORDS.isdisjoint(words_of(name))


def is_tag_name(name: str) -> bool:
    return not _TAG_WORDS.isdisjoint(words_of(name))


def is_kind_name(name: str) -> bool:
    return not _KIND_WORDS.isdisjoint(words_of(name))


def is_value_name(name: str) -> bool:
    return not _VALUE_WORDS.isdisjoint(words_of(name))


def is_register(cell: str) -> bool:
    """Whether a cell names what a meter measures: a direction, a unit of energy or an OBIS code."""
    return bool(_REGISTER_CELL.fullmatch(cell)) or not _FLOW_WORDS.isdisjoint(words_of(cell))
