"""Downloads of modelled weather, such as PVGIS's. They are never part of a site's history."""
