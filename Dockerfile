FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY engine engine
COPY service service
RUN python -m venv /opt/tiie \
    && /opt/tiie/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/tiie/bin/pip uninstall --yes pip setuptools

FROM python:3.11-slim-bookworm
COPY --from=build /opt/tiie /opt/tiie
# Off loopback, `serve` and `demo` need TIIE_TOKEN as well.
ENV PATH=/opt/tiie/bin:$PATH TIIE_HOST=0.0.0.0 PYTHONUNBUFFERED=1
# A volume that is mounted here takes this owner.
RUN install -d -o 10001 -g 10001 /backups
USER 10001:10001
EXPOSE 9280
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9280/healthz', timeout=5)"]
ENTRYPOINT ["tiie"]
CMD ["serve"]
