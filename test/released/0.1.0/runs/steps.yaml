apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: steps }
spec:
  target: { url: 'http://127.0.0.1:8080', headers: { x-key: $(env.KEY) } }
  load: { iterations: 2, users: { count: 1 } }
  env: [{ name: KEY, value: 'a b&c/"é"' }]
  data: [{ name: rows, inline: "id,name\n1,Å & <b>\n2,\"x,\"\"y\"\"\"\n" }]
  startWhen: { path: /ready }
  scenarios:
    - name: all
      steps:
        - name: login
          path: /login
          json: { name: $(data.rows.name), id: $(number data.rows.id), at: '$(user)-$(iteration)' }
          expect:
            status: [200]
            headers: { content-type: json }
            bodyContains: token
            bodyMatches: 'id.:\d+'
            json: [{ jsonPath: $.id, equals: 7 }]
          capture:
            token: { jsonPath: $.token }
            list: { jsonPath: $.list }
            type: { header: content-type }
            id: { regex: '"id":(\d+)' }
        - { path: '/items/$(data.rows.name)?q=$(env.KEY)&id=$(vars.id)', headers: { x-type: $(vars.type) } }
        - { path: /json, method: PATCH, json: { list: $(json vars.list), text: $$(literal) } }
        - { path: /form, form: { name: $(data.rows.name), token: $(vars.token) } }
        - {
            path: /xml,
            method: PUT,
            headers: { content-type: application/xml },
            body: <a>$(data.rows.name)</a>,
          }
        - { path: /file, bodyFile: { inline: $(user) } }
        - path: /upload
          multipart:
            - { name: title, value: $(data.rows.name) }
            - { name: file, file: { inline: bytes }, filename: a.txt, contentType: text/plain }
        - { path: /redirect }
        - { path: /status/404, method: DELETE, expect: { status: [404] } }
        - { path: '/made/$(uuid)/$(randomInt 5 5)', headers: { x-now: $(now) }, thinkTime: 1ms }
