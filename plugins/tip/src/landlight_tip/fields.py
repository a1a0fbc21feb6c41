"""The variables that both retrievals give."""

from landlight import Display, Field

FAPAR = Field("FAPAR in diffuse light", bits=13, display=Display("YlGn", (0, 1)))
FAPAR_DIRECT = Field(
    "FAPAR in the direct light of the observed sun", bits=11, display=Display("YlGn", (0, 1))
)
