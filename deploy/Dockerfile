# From the repository's root: docker build --file deploy/Dockerfile --tag moorage:0.1.0 .
ARG PYTHON_VERSION=3.11

# The full image has a C compiler; the slim one that ships does not.
FROM python:${PYTHON_VERSION}-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/moorage \
    && /opt/moorage/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:${PYTHON_VERSION}-slim-bookworm
RUN groupadd --gid 10001 moorage \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin moorage \
    && install --directory --owner 10001 --group 10001 /var/lib/moorage
COPY --from=build /opt/moorage /opt/moorage
ENV PATH=/opt/moorage/bin:$PATH
# Beyond loopback, the daemon starts only if it is given MOORAGE_TOKEN.
ENV MOORAGE_LISTEN=0.0.0.0:8640
# Used only without MOORAGE_KAFKA.
ENV MOORAGE_DATA_DIR=/var/lib/moorage
VOLUME /var/lib/moorage
WORKDIR /var/lib/moorage
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 8640
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8640); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["moorage"]
CMD ["run"]
