# Firmpoint on PostgreSQL. docs/docker.md has the first run.
name: firmpoint

services:
  firmpoint:
    image: firmpoint
    pull_policy: build
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      FIRMPOINT_DATABASE_URL: postgresql://firmpoint@postgres/firmpoint
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in docker/.env}
    ports:
      - 127.0.0.1:8000:8000
    networks: [default, database]
    depends_on:
      postgres:
        condition: service_healthy
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Longer than FIRMPOINT_SHUTDOWN_SECONDS.
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: firmpoint
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in docker/.env}
    volumes:
      - database:/var/lib/postgresql/data
    networks: [database]
    healthcheck:
      # Over TCP, since the passing server that sets up a new database answers on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, firmpoint]
      interval: 2s
      retries: 30
    restart: unless-stopped

networks:
  database:
    internal: true

volumes:
  database:
