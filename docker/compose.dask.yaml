# Added to compose.yaml, this runs replays and studies on Dask workers.
# Whoever reaches a scheduler can run code on its workers, so they share a closed network and no port.

x-dask: &dask
  image: firmpoint
  pull_policy: never
  networks: [dask]
  healthcheck:
    disable: true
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
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2
    # Live decisions come first when the processors are busy.
    cpu_shares: 2

networks:
  dask:
    internal: true
