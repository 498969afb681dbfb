"""Answers that are a ZIP file to save."""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from copart.zips import Content, write_zip

BINARY = {"schema": {"type": "string", "format": "binary"}}
ZIP_ANSWER: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": BINARY}}}


def zip_download(file_name: str, files: Iterable[tuple[str, Content]]) -> StreamingResponse:
    plain = re.sub(r"[^\w.-]", "_", file_name, flags=re.ASCII)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(file_name)}"
    headers = {"Content-Disposition": disposition, "Cache-Control": "no-store"}
    return StreamingResponse(write_zip(files), media_type="application/zip", headers=headers)
