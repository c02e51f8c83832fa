"""The tables that come beside the data: stress profiles, missions and fleets."""
