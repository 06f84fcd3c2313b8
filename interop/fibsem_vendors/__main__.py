"""Serves a stand-in through fibsem: `python -m fibsem_vendors MANUFACTURER HOST PORT`."""

import sys

from . import autoscript, tescan

manufacturer, host, port = sys.argv[1:]
{"ThermoFisher": autoscript, "Tescan": tescan}[manufacturer].install()

# fibsem looks for the vendor's library as it is imported.
from fibsem.server.server import FibsemServer  # noqa: E402

FibsemServer.from_session(manufacturer, ip_address=host, host=host, port=int(port)).run()
