"""The provider's settings, under Options, Processing, Providers."""

from __future__ import annotations

import os
import sys
from typing import Any

from qgis.core import QgsSettings

from .translation import tr

_WORKERS, _SCHEDULER = "QGSTAT_WORKERS", "QGSTAT_SCHEDULER"
_CONFIG = "processing.core.ProcessingConfig"


def _value(name: str) -> str:
    """Read a setting. An environment variable of the same name comes first, for qgis_process."""
    return os.environ.get(name) or str(
        QgsSettings().value(f"Processing/Configuration/{name}") or ""
    )


def workers() -> int:
    text = _value(_WORKERS)
    return int(text) if text.isdigit() else 0


def scheduler() -> str:
    return _value(_SCHEDULER).strip()


def register(provider: Any) -> None:
    """Show the settings if the Processing plugin is loaded. They work without it."""
    module: Any = sys.modules.get(_CONFIG)
    if module is None:
        return
    config, setting, group = module.ProcessingConfig, module.Setting, provider.name()
    config.settingIcons[group] = provider.icon()
    config.addSetting(
        setting(group, _WORKERS, tr("Threads (0: automatic)"), 0, valuetype=setting.INT)
    )
    config.addSetting(
        setting(group, _SCHEDULER, tr("Dask scheduler address (empty: this computer)"), "")
    )
    # readSettings would read a thousand settings of other providers again, and slow QGIS's start.
    for name in (_WORKERS, _SCHEDULER):
        config.settings[name].read()


def unregister() -> None:
    module: Any = sys.modules.get(_CONFIG)
    for name in (_WORKERS, _SCHEDULER) if module else ():
        module.ProcessingConfig.settings.pop(name, None)
