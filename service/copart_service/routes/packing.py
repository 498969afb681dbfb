"""A collection as one archive."""

from fastapi import APIRouter

from copart_service.requests import GuardedRoute

router = APIRouter(route_class=GuardedRoute, tags=["export"])
