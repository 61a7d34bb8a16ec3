"""What MATSim needs of a population that has places: metres, facilities and a plan for each."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from popweave._files import geo_module
from popweave._model import Floats, InputError, Ints, middle_longitude, random_stream, wrapped
from popweave.exports._xml import concatenated, escaped_text
from popweave.population import PopulationReader

# For each kind of place: the activity, the mode unless persons have one, the first departure and
# the stay, in minutes. Departures spread over an hour, or everyone would meet on the first link.
_TRIPS = {
    "work": ("work", "car", 7 * 60, 9 * 60),
    "school": ("education", "walk", 7 * 60 + 15, 7 * 60),
}
_ACTIVITIES = {"home": "home", "work": "work", "school": "education"}
_CLOCK = pa.array([f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(24 * 60)])


def utm(lon: Floats, lat: Floats, zone: int, is_south: bool) -> tuple[Floats, Floats]:
    """The transverse Mercator projection of WGS 84, by Krüger's series: exact to a millimetre."""
    n = 1 / (2 * 298.257223563 - 1)  # The ellipsoid's third flattening.
    radius = 0.9996 * 6378137 / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
    east, sine = np.radians(wrapped(lon - (6 * zone - 183))), np.sin(np.radians(lat))
    eccentricity = 2 * n**0.5 / (1 + n)
    t = np.sinh(np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine))
    z = np.arctan2(t, np.cos(east)) + 1j * np.arctanh(np.sin(east) / np.hypot(1, t))
    terms = n / 2 - 2 * n**2 / 3 + 5 * n**3 / 16, 13 * n**2 / 48 - 3 * n**3 / 5, 61 * n**3 / 240
    z = radius * (z + sum(a * np.sin(2 * k * z) for k, a in enumerate(terms, 1)))
    return 500_000 + z.imag, 10_000_000 * is_south + z.real


def _projection(
    reader: PopulationReader, unit: str, crs: str | None
) -> tuple[str, Callable[[Floats, Floats], tuple[Floats, Floats]]]:
    if crs is not None:
        pyproj = geo_module("pyproj", "choosing a coordinate system")
        try:
            system = pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"crs {crs!r} is not known; give a code such as EPSG:27700") from None
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"crs {crs} is not in metres, as MATSim needs")
        return crs, pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True).transform
    ends = []
    for _, frame, _ in reader.units[unit].frames(1 << 20, ["lon", "lat"]):
        points = points_in(frame, unit)
        if len(points):
            ends += [
                points[end(x)]
                for x in (*points.T, points[:, 0] % 360)
                for end in (np.argmin, np.argmax)
            ]
    lon, lat = np.array(ends or [(0, 0)]).T
    zone, is_south = int((middle_longitude(lon) + 180) // 6) % 60 + 1, lat.min() + lat.max() < 0
    code = f"EPSG:{32700 + zone if is_south else 32600 + zone}"
    return code, lambda lon, lat: utm(lon, lat, zone, is_south)


def points_in(frame: pd.DataFrame, unit: str) -> Floats:
    points = (
        frame[["lon", "lat"]].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    )
    if not (is_valid := (np.abs(points) <= (180, 90)).all(axis=1)).all():
        lon, lat = frame[["lon", "lat"]].iloc[is_valid.argmin()]
        raise InputError(f"{unit}: lon {lon} and lat {lat} are not a point in degrees")
    return np.asarray(points)


class Plans:
    """``unit`` is the table that has the homes' ``lon`` and ``lat``."""

    def __init__(self, reader: PopulationReader, unit: str, crs: str | None, seed: int) -> None:
        self.crs, self._project = _projection(reader, unit, crs)
        self._unit, self._rng = unit, random_stream(seed, "departures")
        places = reader.places()
        if not len(places.columns):
            places = pd.DataFrame(columns=["place_id", "kind", "lon", "lat"])
        self._places = places[places["kind"] != "home"]
        self._ids = pd.Index(self._places["place_id"])
        self._at = self._coordinates(self._places, "places")
        self._names = concatenated("place_", pa.array(self._ids.astype(str), pa.string()))

    def _coordinates(self, frame: pd.DataFrame, unit: str) -> pa.Array:
        metres = np.round(self._project(*points_in(frame, unit).T), 1)
        if not np.isfinite(metres).all():
            raise InputError(f"some {unit} lie outside the coordinate system {self.crs}")
        x, y = (pa.array(values).cast(pa.string()) for values in metres)
        return concatenated('x="', x, '" y="', y, '"')

    def facilities(self) -> pa.Array:
        kinds = pa.array(
            [_ACTIVITIES.get(kind, "other") for kind in self._places["kind"]], pa.string()
        )
        return _facilities(self._names, self._at, kinds)

    def homes(self, batch: pa.Table) -> tuple[pa.Array, pa.Array]:
        """Each home's facility, and the XML attributes of an activity there."""
        at = self._coordinates(batch.select(["lon", "lat"]).to_pandas(), self._unit)
        key = f"{self._unit[:-1]}_id"
        names = concatenated("home_", escaped_text(batch[key], key))
        return _facilities(names, at, "home"), concatenated('facility="', names, '" ', at)

    def plans(self, persons: pa.Table, homes: pa.Array) -> pa.Array:
        """Home, then school or else work, then home. The others stay at home."""
        home = concatenated('<activity type="home" ', homes)
        trips = pa.nulls(len(persons), pa.string())
        late = self._rng.integers(60, size=len(persons))
        for kind, (activity, mode, start, stay) in _TRIPS.items():
            if f"{kind}_id" not in persons.column_names:
                continue
            place = self._rows(persons, f"{kind}_id")
            rows = pa.array(place, mask=place < 0)
            if "mode" in persons.column_names:
                mode = escaped_text(persons["mode"], "mode").fill_null(mode)
            leg = concatenated('"/><leg mode="', mode, '"/>')
            there = f'<activity type="{activity}" facility="', self._names.take(rows), '" '
            away = concatenated(
                *(home, ' end_time="', _CLOCK.take(start + late), leg),
                *(
                    *there,
                    self._at.take(rows),
                    ' end_time="',
                    _CLOCK.take(start + stay + late),
                    leg,
                ),
            )
            trips = pc.coalesce(away, trips)
        return concatenated('<plan selected="yes">', trips.fill_null(""), home, "/></plan>")

    def _rows(self, persons: pa.Table, column: str) -> Ints:
        ids = persons[column].to_pandas()
        rows = self._ids.get_indexer(pd.Index(ids))
        if len(lost := ids[(rows < 0) & ids.notna()]):
            raise InputError(f"{column} {lost.iloc[0]:.0f} is not among the population's places")
        return np.asarray(rows)


def _facilities(names: pa.Array, at: pa.Array, kinds: pa.Array | str) -> pa.Array:
    return concatenated(
        '<facility id="', names, '" ', at, '><activity type="', kinds, '"/></facility>\n'
    )
