# Added to compose.yaml, this runs replays and studies on Dask workers.
# Whoever reaches a scheduler can run code on its workers, so they share a closed network and no port.

x-dask: &dask
  image: firmpoint
  pull_policy: never
  networks: [dask]
  # In place of the image's check of the service. Older Compose fails `up --wait` on a disabled one.
  healthcheck:
    test: [CMD, "true"]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  firmpoint:
    environment:
      FIRMPOINT_DASK_SCHEDULER: tcp://scheduler:8786
    networks: [default, database, dask]

  scheduler:
    <<: *dask
    entrypoint: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    # With one thread, Dask's own limit would be the machine's memory divided by its cores.
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2
    # Live decisions come first when the processors are busy.
    cpu_shares: 2

networks:
  dask:
    internal: true
