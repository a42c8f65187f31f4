"""Where one radio is if it stands still, from its sightings."""
