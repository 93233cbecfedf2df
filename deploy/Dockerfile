# Build from the top of the repository: docker build -f deploy/Dockerfile -t groundhum .

# The full image has the compiler that ObsPy needs on processors for which it has no wheel.
FROM python:3.11.14-bookworm AS build
COPY . /source
# The first start of Python completes the install of grafana-client's urllib3, so it must come while files can change.
RUN python -m venv /opt/groundhum \
    && /opt/groundhum/bin/pip install --no-cache-dir /source \
    && /opt/groundhum/bin/groundhum --version

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home groundhum \
    && install -d -o groundhum -g groundhum /var/lib/groundhum
COPY --from=build /opt/groundhum /opt/groundhum
ENV PATH=/opt/groundhum/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MPLCONFIGDIR=/tmp/matplotlib \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
WORKDIR /var/lib/groundhum
VOLUME /var/lib/groundhum
EXPOSE 8750
# Not /api/health: that fails when the stations fall silent, which no restart would cure.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:8750/api/live', timeout=5)"]
ENTRYPOINT ["groundhum"]
CMD ["run", "/etc/groundhum/site.toml"]
