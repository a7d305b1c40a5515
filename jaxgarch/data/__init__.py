"""Reading users' files, and the bundled sample."""

from jaxgarch.data.reader import read_ohlc, read_panel, read_prices, read_returns
from jaxgarch.data.sample import CREDIT, sample_prices, sample_returns

__all__ = [
    "CREDIT",
    "read_ohlc",
    "read_panel",
    "read_prices",
    "read_returns",
    "sample_prices",
    "sample_returns",
]
