from tests.kit.conftest import add_plugin, pip_install, reload_plugins, site

__all__ = ["add_plugin", "pip_install", "reload_plugins", "site"]
