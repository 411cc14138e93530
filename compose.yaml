# docker compose up --build
services:
  tvcm:
    build: .
    ports:
      - 127.0.0.1:8050:8050 # a port published on every address passes by the host's firewall
    environment:
      - TVCM_TOKEN # from the shell or .env; without it, one is generated and logged
      - TVCM_PREFIX
    read_only: true
    tmpfs:
      - /tmp:size=2g,mode=1777 # uploads stay off the disk, and count as memory
    mem_limit: 8g
    memswap_limit: 8g # no swap, which is a disk too
    pids_limit: 1024
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    ulimits:
      core: 0 # a dump would hold patient data
    init: true
    restart: unless-stopped
