# There is no default secret. Put two in .env, then start:
#   printf 'POSTGRES_PASSWORD=%s\nSTOCKNORM_API_KEY=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env
#   docker compose up --build --detach
name: stocknorm

x-settings: &settings
  STOCKNORM_DATABASE_URL: postgresql://stocknorm@postgres:5432/stocknorm
  STOCKNORM_BROKER_URL: redis://redis:6379/0
  # Only connections to an ERP need these two.
  STOCKNORM_SECRET_KEY: ${STOCKNORM_SECRET_KEY:-}
  STOCKNORM_WEBHOOK_NETWORKS: ${STOCKNORM_WEBHOOK_NETWORKS:-}
  # Apart from the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}

x-stocknorm: &stocknorm
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment: *settings
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy
  healthcheck:
    test: [CMD, stocknorm, ping]
    interval: 30s
    timeout: 20s
    start_period: 30s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: stocknorm
      POSTGRES_DB: stocknorm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image sets up a new database, a temporary server answers on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, stocknorm]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 20

  migrate:
    build: .
    command: [stocknorm, migrate]
    environment: *settings
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *stocknorm
    command: [stocknorm, api, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      STOCKNORM_API_KEY: ${STOCKNORM_API_KEY:?set STOCKNORM_API_KEY in .env}
    ports:
      # On loopback only: put a proxy with TLS in front.
      - 127.0.0.1:${PORT:-8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *stocknorm
    command: [stocknorm, worker]

  scheduler:
    <<: *stocknorm
    command: [stocknorm, scheduler]

volumes:
  postgres:
  redis:
