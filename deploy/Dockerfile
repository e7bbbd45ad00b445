# From the repository's root: docker build -f deploy/Dockerfile -t rotortrim .
FROM python:3.11.13-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/rotortrim \
    && /opt/rotortrim/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[worker,formats,report]"

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/rotortrim /opt/rotortrim
RUN useradd --uid 10001 --no-create-home rotortrim
ENV PATH=/opt/rotortrim/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
EXPOSE 9464
ENTRYPOINT ["rotortrim"]
CMD ["--help"]
