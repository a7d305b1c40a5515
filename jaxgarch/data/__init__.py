"""Reading users' files, and the bundled sample."""

from jaxgarch.data.sample import CREDIT, sample_prices, sample_returns

__all__ = ["CREDIT", "sample_prices", "sample_returns"]
