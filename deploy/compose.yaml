# SIFI Monitor behind nginx, with Redis and a Dask cluster. Only nginx's port is published.
# Put certificate.pem, key.pem and users in ./secrets, then: docker compose up --detach

name: sifi-monitor

x-sifi: &sifi
  image: sifi-monitor
  pull_policy: never
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dask: &dask
  <<: *sifi
  networks: [back]
  # The image's check is for the web server.
  healthcheck:
    disable: true

services:
  nginx:
    image: nginx:stable
    restart: unless-stopped
    ports: ["443:443"]
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ./secrets:/etc/nginx/sifi:ro
    networks:
      outside: {}
      front:
        ipv4_address: 172.31.250.2
    depends_on:
      app:
        condition: service_healthy

  app:
    <<: *sifi
    environment:
      SIFI_HOSTS: ${SIFI_HOSTS:?Set it to the name that users open, such as risk.example.org}
      SIFI_ANALYSTS: ${SIFI_ANALYSTS:-}
      SIFI_PREFIX: /sifi
      SIFI_PROXY: 172.31.250.2
      SIFI_GROUPS_HEADER: X-Forwarded-Groups
      SIFI_CACHE_URL: redis://redis:6379
      # A fifth below Redis's own limit.
      SIFI_CACHE_MB: "1600"
      SIFI_SCHEDULER: tcp://scheduler:8786
    volumes: ["home:/var/lib/sifi"]
    networks:
      front:
        # Fixed, since nginx looks the name up only as it starts.
        ipv4_address: 172.31.250.3
      back: {}
    depends_on: [redis, scheduler]

  redis:
    image: redis:7
    restart: unless-stopped
    # All that it holds can be computed again.
    command: [redis-server, --save, "", --maxmemory, 2gb, --maxmemory-policy, allkeys-lru]
    networks: [back]

  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard, --preload, riskcore.service.logs]

  worker:
    <<: *dask
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nthreads=1
      - --no-nanny
      - --no-dashboard
      - --preload=riskcore.service.logs
    deploy:
      replicas: 4
    depends_on: [scheduler]

# Redis and Dask run whatever they are sent, so nothing but the app may reach them.
networks:
  outside: {}
  front:
    internal: true
    ipam:
      config:
        - subnet: 172.31.250.0/29
  back:
    internal: true

volumes:
  home: {}
