"""Small studies with square areas, for the tests of places."""

import numpy as np
import pandas as pd

import popweave as pw


def square(code, lon, lat=35.0, side=0.1, **properties):
    ring = [(lon, lat), (lon + side, lat), (lon + side, lat + side), (lon, lat + side), (lon, lat)]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"code": code, **properties}, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def row_of_squares(codes="abc"):
    """Each is 9 km wide and 11 km high; the first starts at 135 degrees east."""
    return collection(*(square(code, 135 + at / 10) for at, code in enumerate(codes)))


def city(households=900, codes="abc"):
    made = pw.virtual_city(households, seed=3)
    area = np.array(list(codes))[np.arange(households) % len(codes)]
    return pw.Population(made.households.assign(area=area), made.persons)


def study(places=None, boundaries=None, codes="abc", **settings):
    tables = {
        "areas": pd.DataFrame({"area": ["top", *codes], "parent": ["", *["top"] * len(codes)]})
    }
    tables |= {} if places is None else {"places": pd.DataFrame(places)}
    boundaries = row_of_squares(codes) if boundaries is None else boundaries or None
    return pw.Study(
        tables, boundaries=boundaries, settings={"places": settings} if settings else {}
    )


def everyone(population):
    """Each person with their home, and with the columns of their school and their workplace."""
    rows = population.persons.merge(population.households, on="household_id")
    for kind in ("school", "work"):
        places = population.places.add_prefix(f"{kind}place_")
        rows = rows.merge(places, "left", left_on=f"{kind}_id", right_on=f"{kind}place_place_id")
    return rows


def km(rows, kind):
    east = (rows["lon"] - rows[f"{kind}place_lon"]) * np.cos(np.radians(rows["lat"]))
    return 111.2 * np.hypot(east, rows["lat"] - rows[f"{kind}place_lat"])
