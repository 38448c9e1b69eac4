"""Flags that several commands share. `with_options` spreads a request, or a dataclass, into flags."""

from testbed.cli.options.flags import flag, quantity
from testbed.cli.options.groups import OutputOptions, StoredCompression, with_options

__all__ = ["OutputOptions", "StoredCompression", "flag", "quantity", "with_options"]
