"""OpenStreetMap: its files, and what its tags mean for cars. OSMnx graphs carry the same tags."""
