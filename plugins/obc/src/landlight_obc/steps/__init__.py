"""The algorithms, after Chrien, Bruegge and Ando (2002), IEEE TGRS 40, 1493."""
