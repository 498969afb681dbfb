"""Runs a stock Firefox for Playwright: python stock_firefox.py FIREFOX ARGUMENTS...

Playwright drives it by WebDriver BiDi, and opens no page unless a command for emulating a colour
scheme succeeds. Firefox lacks that command, so this relay answers it and passes on all others.
"""

import asyncio
import json
import re
import sys
from functools import partial

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

LACKING = "emulation.setMediaFeaturesOverride"
LISTENING = "WebDriver BiDi listening on"
UNBOUNDED = {"max_size": None, "ping_interval": None}


async def relay(address, playwright):
    async with connect(f"{address}/session", proxy=None, **UNBOUNDED) as firefox:

        async def commands():
            async for message in playwright:
                command = json.loads(message)
                if command["method"] == LACKING:
                    answer = {"type": "success", "id": command["id"], "result": {}}
                    await playwright.send(json.dumps(answer))
                else:
                    await firefox.send(message)

        async def answers():
            async for message in firefox:
                await playwright.send(message)

        await asyncio.gather(commands(), answers())


async def main():
    firefox = await asyncio.create_subprocess_exec(*sys.argv[1:], stderr=asyncio.subprocess.PIPE)
    async for line in firefox.stderr:
        if found := re.search(rf"{LISTENING} (\S+)", line.decode()):
            server = await serve(partial(relay, found[1]), "127.0.0.1", 0, **UNBOUNDED)
            port = server.sockets[0].getsockname()[1]
            print(f"{LISTENING} ws://127.0.0.1:{port}", file=sys.stderr, flush=True)
        else:
            sys.stderr.buffer.write(line)
    return await firefox.wait()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
