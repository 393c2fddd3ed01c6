"""``python -m fusedsieve``."""

from .cli import main

raise SystemExit(main())
