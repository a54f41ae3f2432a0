"""Reads the CSV folders of PyPSA, eDisGo and ding0. None of those need be installed."""

from gridsite_plugins.networks.pypsa.conversion import read_pypsa
from gridsite_plugins.networks.pypsa.folder import pypsa_folder

__all__ = ["pypsa_folder", "read_pypsa"]
