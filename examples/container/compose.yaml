# Put this and the Dockerfile in your app's folder, beside hubgate/ and .env. docs/containers.md explains it.

services:
  hubgate:
    build: .
    env_file: .env
    # Only commands need that login.
    environment: { OPERATOR_DATABASE_URL: "" }
    # For a proxy on this machine, which ends TLS.
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    cap_drop: [ALL]
    mem_limit: 512m
    stop_grace_period: 30s
    restart: unless-stopped
    healthcheck:
      test: [CMD, hubgate, serve, --probe]
      interval: 30s
      timeout: 7s
