# Puts an app behind Hubgate's sign-in. docs/proxies.md explains it.
# Traefik reads this file twice: for its static configuration, and then for the part under `http`.

global:
  checkNewVersion: false
  sendAnonymousUsage: false

providers:
  file:
    filename: traefik.yaml

entryPoints:
  web:
    address: 127.0.0.1:8000
    # The app gets each path as it came, and an upload may take any time.
    http:
      sanitizePath: false
      encodedCharacters:
        allowEncodedSlash: true
        allowEncodedBackSlash: true
        allowEncodedSemicolon: true
        allowEncodedPercent: true
        allowEncodedQuestionMark: true
        allowEncodedHash: true
    transport:
      respondingTimeouts:
        readTimeout: 0

http:
  routers:
    hubgate:
      # Written by `hubgate generate` from the routes.
      rule: PathRegexp(`^/(api/(auth|auth/exchange|auth/grants|auth/logout|auth/session|auth/start|auth/verify|cron/deliver|cron/reconcile|cron/revoke|cron/session-gc|debug|github/graphql|health|health/metrics|health/status|install/access|install/callback|install/start|install/status|install/webhook|service/installation-token|service/outcome|service/user-token)|account|account\.css|account\.js|hubgate\.js|icon\.svg|messages\.js)/?$`)
      # End of what `hubgate generate` writes.
      priority: 2
      service: hubgate
    app:
      rule: PathPrefix(`/`)
      priority: 1
      middlewares: [verify, no-cookies]
      service: app

  middlewares:
    verify:
      forwardAuth:
        address: https://hubgate.example.com/api/auth/verify?redirect=1
        trustForwardHeader: false
        authRequestHeaders: [Cookie, Sec-Fetch-Dest, Sec-Fetch-Mode, Sec-WebSocket-Key]
        # This also drops a visitor's own, with any punctuation.
        authResponseHeadersRegex: (?i)^x.auth.request.
    # Traefik cannot drop one cookie, so the app gets none. Without this step it gets its own, and
    # gh_session too. The app, and whoever reads its logs, could then act as each visitor on GitHub.
    no-cookies:
      headers:
        customRequestHeaders:
          Cookie: ""

  services:
    hubgate:
      loadBalancer:
        passHostHeader: false
        servers:
          - url: https://hubgate.example.com
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
