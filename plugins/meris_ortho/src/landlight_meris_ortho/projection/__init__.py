"""From a geolocated swath to a map grid."""
