"""The API's routes, one module for each kind of thing."""

from copart.models import build_all

build_all()
