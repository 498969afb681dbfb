# Copart in production. docs/deployment.md says how to make the .env file that this needs.
name: copart

x-variables: &variables
  COPART_NEO4J_URL: bolt://neo4j:7687
  COPART_NEO4J_PASSWORD: ${COPART_NEO4J_PASSWORD:?set it in .env, to 8 or more letters and digits}
  COPART_REDIS_URL: redis://:${COPART_REDIS_PASSWORD:?set it in .env, to letters and digits}@redis:6379/0
  COPART_IMAGE_STORE: ${COPART_IMAGE_STORE:-/var/lib/copart/images}
  # These are passed on only if they are set.
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:
  AWS_REGION:
  AWS_DEFAULT_REGION:
  AWS_ENDPOINT:
  AWS_ENDPOINT_URL:
  AWS_ENDPOINT_URL_S3:
  AWS_ALLOW_HTTP:
  AWS_VIRTUAL_HOSTED_STYLE_REQUEST:
  AWS_REQUEST_PAYER:
  AWS_SERVER_SIDE_ENCRYPTION:
  AWS_SSE_KMS_KEY_ID:
  HF_TOKEN:
  HF_ENDPOINT:
  HF_HUB_OFFLINE:
  HF_HUB_DISABLE_IMPLICIT_TOKEN:
  HF_HUB_DISABLE_TELEMETRY:
  HF_HUB_DISABLE_XET:
  HF_HUB_DOWNLOAD_TIMEOUT:
  HF_HUB_ETAG_TIMEOUT:
  COPART_LEASE_SECONDS:
  COPART_LOG_FORMAT:
  COPART_LOG_LEVEL:
  COPART_MODEL:
  COPART_NEO4J_DATABASE:
  COPART_SEGMENTER:
  COPART_STARTUP_SECONDS:
  COPART_THREADS:

x-copart: &copart
  build:
    context: .
    args:
      EXTRAS: ${COPART_EXTRAS:-production,photos}
  init: true
  restart: unless-stopped
  volumes:
    - images:/var/lib/copart/images
    - models:/var/lib/copart/models
  depends_on:
    neo4j: {condition: service_healthy}
    redis: {condition: service_healthy}

x-worker: &worker
  <<: *copart
  environment:
    <<: *variables
    COPART_ALIVE_FILE: /tmp/copart-alive
  stop_grace_period: 30s
  healthcheck:
    test: [CMD-SHELL, 'find "$$COPART_ALIVE_FILE" -mmin -1 | grep -q .']
    interval: 15s
    start_period: 60s

services:
  api:
    <<: *copart
    command: [copart, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *variables
      COPART_API_KEY: ${COPART_API_KEY:?set it in .env, to the key that clients will send}
      COPART_MAX_ARCHIVE_BYTES:
      COPART_MAX_FILE_BYTES:
      COPART_MAX_FILES:
      COPART_MAX_JSON_BYTES:
      COPART_MAX_PIXELS:
      COPART_MAX_QUERY_ROWS:
      COPART_MAX_QUERY_SECONDS:
      COPART_MAX_QUEUED_IMAGES:
      COPART_MAX_QUEUED_JOBS:
      COPART_MAX_REQUEST_BYTES:
      COPART_MAX_REQUESTS_PER_KIND:
      COPART_MAX_SPOOL_BYTES:
    ports:
      - ${COPART_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/ready', trust_env=False).raise_for_status()"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *worker
    command: [copart, worker, --queue, cpu, --processes, "1"]
    deploy:
      replicas: ${COPART_WORKERS:-2}

  gpu-worker:
    <<: *worker
    profiles: [gpu]
    command: [copart, worker, --queue, gpu, --device, cuda]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  neo4j:
    image: neo4j:5.26-community
    restart: unless-stopped
    stop_grace_period: 60s
    environment:
      NEO4J_AUTH: neo4j/${COPART_NEO4J_PASSWORD:?set it in .env, to 8 or more letters and digits}
      NEO4J_initial_dbms_default__database: ${COPART_NEO4J_DATABASE:-neo4j}
      NEO4J_server_memory_heap_max__size: ${COPART_NEO4J_HEAP:-2g}
      NEO4J_server_memory_pagecache_size: ${COPART_NEO4J_CACHE:-1g}
      NEO4J_server_jvm_additional: -Xss8m
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_server_bolt_telemetry_enabled: "false"
      NEO4J_dbms_security_allow__csv__import__from__file__urls: "false"
      NEO4J_internal_dbms_cypher__ip__blocklist: 0.0.0.0/0,::/0
      NEO4J_db_transaction_timeout: 10m
      NEO4J_db_memory_transaction_max: 512m
    volumes:
      - graph:/data
    healthcheck:
      test: [CMD-SHELL, 'NEO4J_PASSWORD="$${NEO4J_AUTH#*/}" cypher-shell -u neo4j "RETURN 1"']
      interval: 30s
      timeout: 20s
      start_period: 120s

  # Redis holds nothing that the graph cannot give back, so it has no volume.
  redis:
    image: redis:7.2-alpine
    restart: unless-stopped
    user: redis
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${COPART_REDIS_PASSWORD:?set it in .env, to letters and digits}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  graph:
  images:
  models:
