FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/copart

COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt "/src[production]" \
    && rm -r /src \
    && useradd --system --create-home --uid 10001 copart \
    && install -d -o copart /var/cache/copart /var/lib/copart/images

USER copart
WORKDIR /home/copart
# Compile the engine's inner loops now, so that a container on a like processor need not.
RUN python -c "from copart_engine.warm_up import warm_up; warm_up()"

EXPOSE 8000
CMD ["copart", "serve", "--host", "0.0.0.0"]
