"""The service's settings. Each comes from the variable COPART_ plus its name in capitals."""

import os

from pydantic import Field, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict


class SettingsError(ValueError):
    """A variable holds a value that cannot be used."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="COPART_", env_ignore_empty=True)

    api_key: SecretStr | None = None
    max_file_bytes: PositiveInt = 256 << 20  # above an uncompressed 64-megapixel photo
    max_pixels: PositiveInt = 64_000_000
    query_seconds: float = Field(default=10, gt=0, le=86_400)
    query_rows: PositiveInt = 10_000
    graph_buffer_bytes: int = Field(
        default=1 << 30, ge=64 << 20
    )  # the engine would take 80% of RAM
    threads: PositiveInt = min(os.cpu_count() or 1, 8)  # that explain images


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"COPART_{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors())
        raise SettingsError(" ".join(faults) + " Mend or unset it.") from None
