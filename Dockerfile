FROM python:3.11-slim

# `photos` brings torch with CUDA, which takes several gigabytes. `heic` is left to you to add, as
# it brings code under the GPL.
ARG EXTRAS=production,photos
ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/copart HF_HOME=/var/lib/copart/models

COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt "/src[$EXTRAS]" \
    && rm -r /src \
    && useradd --system --create-home --uid 10001 copart \
    && install -d -o copart /var/cache/copart /var/lib/copart/images /var/lib/copart/models

USER copart
WORKDIR /home/copart
# Compile the engine's inner loops now, so that a container on a like processor need not.
RUN python -m copart_engine.warm_up

EXPOSE 8000
CMD ["copart", "serve", "--host", "0.0.0.0"]
