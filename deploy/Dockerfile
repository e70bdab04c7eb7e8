# Build from the repository's root: docker build -f deploy/Dockerfile -t hazefield .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/hazefield \
    && /opt/hazefield/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim
# rasterio's wheel needs the system's expat.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home hazefield
COPY --from=build /opt/hazefield /opt/hazefield
ENV PATH=/opt/hazefield/bin:$PATH
USER hazefield
WORKDIR /project
ENTRYPOINT ["hazefield"]
CMD ["--help"]
