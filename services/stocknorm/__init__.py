"""Safety stock for manufacturers: `stocknorm.run("safety_stock", tables, parameters)`."""

from importlib.metadata import version

from stocknorm.errors import InputError
from stocknorm.library import explain, run
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Result

__version__ = version("stocknorm")
__all__ = ["Explanation", "InputError", "Result", "__version__", "explain", "run"]
