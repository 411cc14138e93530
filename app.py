"""`python app.py` serves the dashboard. `app:server` is the WSGI entry; run it in one process, with threads."""

if __name__ == "__main__":
    from tvcm.cli import main

    raise SystemExit(main())

from tvcm.dashboard.server.serving import wsgi_application

server = wsgi_application()
