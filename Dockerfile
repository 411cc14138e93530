FROM python:3.11-slim-bookworm

ENV PATH=/opt/tvcm/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels PYTHONUNBUFFERED=1 TVCM_HOST=0.0.0.0

COPY requirements.txt /src/
RUN python3 -m venv /opt/tvcm && pip install --no-cache-dir -r /src/requirements.txt

COPY . /src/
# The inner loops are compiled now, and copied to the temporary folder at run time, since the root may be read-only.
RUN pip install --no-cache-dir --no-deps /src && rm -r /src \
    && python -m tvcm.warm && chmod -R a+rX /opt/kernels \
    && useradd --uid 10001 --no-create-home tvcm

USER 10001
EXPOSE 8050
HEALTHCHECK --start-period=30s CMD ["python", "-m", "tvcm.dashboard.server.health"]
CMD ["tvcm"]
