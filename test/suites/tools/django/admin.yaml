apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: django-admin }
spec:
  target: { url: $(env.URL)/admin }
  env: [{ name: URL, value: 'http://127.0.0.1:8000' }]
  data:
    - { name: clerks, path: clerks.csv, order: unique, per: user }
  workers: { batchSize: 2, batchCount: 1 }
  load: { iterations: 20, users: { count: 4 }, thinkTime: 0s }
  flows:
    - name: add a group
      steps:
        - name: form
          path: /auth/group/add/
          capture:
            csrf: { xpath: "//form[@id='group_form']/input[@name='csrfmiddlewaretoken']/@value" }
            permission: { css: '#id_permissions option', attribute: value, pick: random }
        - name: save
          path: /auth/group/add/
          form:
            csrfmiddlewaretoken: $(vars.csrf)
            name: $(data.clerks.name) & <co> $(iteration)
            permissions: $(vars.permission)
          capture:
            added: { css: '.messagelist .success a' }
            link: { css: '.messagelist .success a', attribute: href }
          checks:
            - { name: is confirmed, that: vars.added.startsWith(data.clerks.name + ' & <co> ') }
  scenarios:
    - name: clerk
      setup:
        - name: login page
          path: /
          capture:
            csrf: { css: 'input[name=csrfmiddlewaretoken]', attribute: value }
            action: { css: '#login-form', attribute: action }
        - name: log in
          url: $(vars.action)
          form:
            csrfmiddlewaretoken: $(vars.csrf)
            username: $(data.clerks.name)
            password: $(data.clerks.password)
          capture:
            session: { cookie: sessionid }
            csrfCookie: { cookie: csrftoken }
      steps:
        - name: list
          path: /auth/group/?q=$(data.clerks.name)
          capture:
            rows: { css: '#result_list tbody th a', attribute: href, pick: all }
          checks:
            - { name: lists all its rows, that: size(vars.rows) == iteration }
          record: { listed: size(vars.rows) }
        - { flow: add a group }
        - { name: open, url: $(vars.link), expect: { bodyContains: Change group } }
      teardown:
        - name: log out
          method: POST
          path: /logout/
          headers: { x-csrftoken: $(vars.csrfCookie) }
  thresholds:
    - errorRate < 0.1%
    - 'add a group: duration.p95 < 1m'
