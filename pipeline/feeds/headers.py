"""Which column is which, in English, Italian, German, French, Spanish and Polish."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from hazefield.pipeline.base.words import folded, key, keys
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.stated_clocks import without_clock
from hazefield.pipeline.feeds.tables.table import Column, Row, Table

# For each role, its names from the surest to the least sure. A code is better than a name.
_NAMES = {
    "station": (
        "station",
        "station code, station id, id station, code station, site code, site id, code site,"
        "eoi code, station eoi code, air quality station eoi code, codice stazione, cod stazione,"
        "id stazione, stationscode, stationsnummer, stationskennung, code de la station,"
        "codigo estacion, codigo de estacion, cod estacion, id estacion, kod stacji, location id",
        "site, stazione, centralina, messstation, messstelle, estacion, stacja, monitor, point",
        "code, codice, codigo, kod, kennung, monitor id, sensor id, sensor",
        "station name, site name, nome stazione, stationsname, nom station, nom site,"
        "nombre estacion, nazwa stacji",
        "id",
        "name, nome, nom, nombre, nazwa, location, place, sito, standort",
    ),
    "date": (
        "date",
        "data, datum, fecha, datetime, date and time, timestamp, data ora, data e ora, datum zeit,"
        "datum uhrzeit, date heure, fecha hora, fecha y hora, date local, local date, sample date,"
        "sampling date, measurement date, observation date, data rilevamento, data misura,"
        "messdatum, date de mesure, data pomiaru, czas pomiaru, zeitpunkt, zeitstempel, date utc,"
        "datetime utc, timestamp utc, datetime local",
        "start, begin, start date, date start, start time, datetime begin, datetime from,"
        "date from, inizio, data inizio, beginn, date de debut, debut, fecha inicio",
        "day, giorno, tag, jour, dia, dzien",
    ),
    "end": (
        "end, end date, date end, end time, datetime end, datetime to, date to, fine, data fine,"
        "ende, date de fin, fin, fecha fin",
    ),
    "time": (
        "time, hour, hour ending, hour beginning, time utc, time local, ora, orario, uhrzeit, zeit,"
        "stunde, heure, hora, godzina, czas, local time, ora solare, ora locale, ortszeit,"
        "heure locale, hora local, hora solar, czas lokalny",
    ),
    "year": ("year, anno, jahr, annee, ano, rok",),
    "month": ("month, mese, monat, mois, mes, miesiac",),
    "value": (
        "value",
        "valore, wert, messwert, valeur, valor, wartosc, concentration, conc, concentrazione,"
        "konzentration, concentracion, stezenie, daily mean, daily average, media giornaliera,"
        "valore medio, tagesmittel, tagesmittelwert, moyenne journaliere, media diaria,"
        "srednia dobowa",
        "measurement, reading, result, mean, average, misura, media, mittelwert, mesure, moyenne,"
        "medida, wynik, srednia",
    ),
    "pollutant": (
        "pollutant, air pollutant, inquinante, schadstoff, polluant, contaminante, wskaznik,"
        "zanieczyszczenie",
        "parameter, parameter name, parametro, parametre, parametr, component, komponente, species,"
        "variable, substance, magnitud",
    ),
    "censored": ("censored, below detection limit, below lod",),
    "lon": (
        "lon",
        "long, lng, longitude, longitudine, lange, laenge, langengrad, geografische lange,"
        "longitud, dlugosc, dlugosc geograficzna, lon deg, lon wgs84, longitude wgs84",
    ),
    "lat": (
        "lat",
        "latitude, latitudine, breite, breitengrad, geografische breite, latitud, szerokosc,"
        "szerokosc geograficzna, lat deg, lat wgs84, latitude wgs84",
    ),
    "x": ("x", "easting, utm x, x utm, utm est, est, rechtswert, coord x"),
    "y": ("y", "northing, utm y, y utm, utm nord, nord, hochwert, coord y"),
    "epsg": (
        "epsg",
        "epsg code, crs, srid",
        "coordinate system, reference system, projection, sistema di riferimento,"
        "koordinatensystem,"
        "systeme de coordonnees, sistema de referencia, uklad wspolrzednych",
    ),
    "altitude_m": (
        "altitude m",
        "altitude, alt, elevation, elevation m, elev, quota, altitudine, hohe, hoehe, altitud,"
        "wysokosc",
    ),
    "type": (
        "type",
        "station type, site type, environment type, tipo stazione, tipo di stazione,"
        "stationstyp, art der station,"
        "type de station, type d'influence, tipo estacion, tipo de estacion, typ stacji",
        "tipo, typ",
    ),
    "area": (
        "area",
        "area type, station area, tipo zona, tipo di zona, stationsumgebung, umgebung,"
        "type d'implantation, tipo area, tipo de area, typ obszaru",
    ),
    "instrument": ("instrument", "strumento, messgerat, instrumento"),
    "from": ("from", "since, valid from, dal, seit, depuis, desde, od"),
    "name": (
        "name",
        "station name, site name, local site name, nome, nome stazione, nome della stazione,"
        "denominazione, stationsname, bezeichnung, nom, nom station, nom site, nom de la station,"
        "nom du site, nombre, nombre estacion, nombre de la estacion, nazwa, nazwa stacji",
        "site, stazione, centralina, messstation, messstelle, estacion, stacja",
    ),
    "aliases": (
        "aliases, alias",
        "other codes, old code, old codes, former code, former codes, previous code,"
        "previous codes, altri codici, vecchio codice, codice precedente, codici precedenti,"
        "aliase, andere codes, alter code, alte codes, fruhere codes, autres codes, ancien code,"
        "anciens codes, otros codigos, codigo anterior, codigos anteriores, codigo antiguo, aliasy,"
        "inne kody, stary kod, stare kody, stary kod stacji",
    ),
    "primary": (
        "primary",
        "is primary, primario, primaria, principale, primar, primaer, hauptgerat, primaire,"
        "principal, podstawowy, glowny",
    ),
}
_TIERS = {role: [keys(tier) for tier in tiers] for role, tiers in _NAMES.items()}


def candidates(header: Row, role: str) -> list[int]:
    """The positions of the columns with the surest name for that role."""
    return list(_candidates(tuple(header), role))


@lru_cache(maxsize=1 << 8)  # a feed's files have the same header
def _candidates(header: tuple[str, ...], role: str) -> tuple[int, ...]:
    own = [{key(name)} for name in header]
    if role in ("date", "time", "end"):
        own = [{key(name), key(without_clock(name))} for name in header]
    found = (tuple(n for n, names in enumerate(own) if names & tier) for tier in _TIERS[role])
    return next(filter(None, found), ())


@dataclass(frozen=True)
class Roles:
    """Finds columns by role. `chosen` is the feed's `columns`, which outranks the usual names."""

    chosen: Mapping[str, str]
    ignored: Sequence[str] = ()  # the names of columns that have no role

    def positions(self, header: Row, role: str) -> list[int]:
        """The positions of all the columns that could have the role."""
        if role in self.chosen:
            name = folded(self.chosen[role])
            exact = [n for n, own in enumerate(header) if folded(own) == name]
            return exact or [n for n, own in enumerate(header) if key(own) == key(name)]
        if taken := {folded(name) for name in (*self.chosen.values(), *self.ignored)}:
            header = ["" if folded(name) in taken else name for name in header]
        return candidates(header, role)

    def position(self, table: Table, role: str) -> int | None:
        """The position of the role's column. It is an error if several fit, or no chosen one."""
        found = self.positions(table.header, role)
        if role in self.chosen and not found:
            cause = f"it has no column {self.chosen[role]!r}, only {listed(table.header)}"
            raise table.error(cause, f"Correct `{role}` in the feed's `columns`")
        return only_one(table, found, role)

    def column(self, table: Table, role: str) -> Column | None:
        """The column at `position`, if there is one, with a note of which was taken."""
        position = self.position(table, role)
        if position is None:
            return None
        table.report.note(f"{role}: column {table.header[position]!r}")
        return table.at(position)


def only_one(table: Table, positions: list[int], role: str) -> int | None:
    """The only one of these positions, or None. With several, a `FileError` asks for a choice."""
    if len(positions) > 1:
        names = [table.header[position] for position in positions]
        raise table.error(
            f"{len(names)} columns could hold the {role}: {listed(names)}",
            f'Keep one, or name it in the feed, as in columns = {{ {role} = "{names[0]}" }}',
        )
    return positions[0] if positions else None
