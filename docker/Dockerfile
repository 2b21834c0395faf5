# From the repository's root: docker build --file docker/Dockerfile --tag firmpoint .

FROM python:3.11-slim-bookworm AS base
# Kernels compiled for the builder's own processor would be compiled again on any other.
ENV PATH=/opt/firmpoint/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/firmpoint \
    FIRMPOINT_DATABASE_URL=sqlite:////var/lib/firmpoint/firmpoint.db
RUN useradd --uid 10001 --user-group --home-dir /var/lib/firmpoint --no-create-home firmpoint \
    && install --directory --owner firmpoint --group firmpoint /var/lib/firmpoint /var/cache/firmpoint

FROM base AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY firmpoint /source/firmpoint
RUN python -m venv /opt/firmpoint \
    && pip install --no-cache-dir --constraint /source/constraints.txt "/source[postgres,dask]" \
    && pip uninstall --yes pip \
    && find /opt/firmpoint -type d -name tests -prune -exec rm -r {} +
COPY examples /examples
# This compiles what decisions use, and the examples compile what replays and studies add.
RUN firmpoint compile \
    && for file in /examples/replays/*.toml; do firmpoint replay "$file" || exit; done \
    && firmpoint study /examples/studies/sizing_rules.toml \
    && firmpoint study /examples/studies/feeder_deferral.toml

FROM base
COPY --from=build /opt/firmpoint /opt/firmpoint
COPY --from=build --chown=firmpoint:firmpoint /var/cache/firmpoint /var/cache/firmpoint
USER 10001:10001
WORKDIR /var/lib/firmpoint
VOLUME /var/lib/firmpoint
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["python", "-I", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["firmpoint"]
CMD ["serve", "--host", "0.0.0.0"]
