# Built from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm

WORKDIR /app
COPY requirements.lock .
RUN pip install --no-cache-dir --require-hashes --no-deps -r requirements.lock

COPY manage.py .
COPY analysis analysis
COPY cohort cohort
COPY templates templates
COPY static static
RUN python -m compileall -q analysis cohort \
    && chmod -R a+rX /app \
    && useradd --uid 10001 --user-group --home-dir /cache comacohort \
    && install -d -o comacohort -g comacohort -m 700 /data /cache /backups

# The image is run read-only, so compiled loops, libraries' settings and exports' scratch files need a place of their own.
ENV COMACOHORT_DATA=/data HOME=/cache TMPDIR=/cache NUMBA_CACHE_DIR=/cache/numba PYTHONUNBUFFERED=1
USER 10001:10001
EXPOSE 8000
ENTRYPOINT ["python", "/app/manage.py"]
CMD ["help"]
