from tvcm.cli import main

raise SystemExit(main())
