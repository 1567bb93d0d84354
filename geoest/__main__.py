"""``python -m geoest``."""

from geoest.cli import main

main()
