# Streams chat completions from a server with OpenAI's API.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: language-model
spec:
  target:
    url: http://vllm.default.svc:8000
    timeout: 2m
  data:
    - { name: prompts, path: prompts.csv }
  load:
    users: { count: 16, holdFor: 5m }
    gracefulStop: 2m
  scenarios:
    - name: chat
      steps:
        - name: complete
          path: /v1/chat/completions
          json:
            model: my-model
            messages: [{ role: user, content: $(data.prompts.text) }]
            max_tokens: 256
            stream: true
            stream_options: { include_usage: true }
          receive:
            # Only events with text are timed: the first often has a role and no token.
            only: message.json.choices[0].delta.content.size() > 0
            # The usage figure comes after the last token. `message` is then that event.
            until: message.json.usage.completion_tokens >= 0
          record:
            tokens: message.json.usage.completion_tokens
            tokensPerSecond: message.json.usage.completion_tokens * 1000 / response.latencyMs
  thresholds:
    - firstMessage.p95 < 1s # time to the first token
    - messageGap.p95 < 100ms # time between tokens
    - tokensPerSecond.p50 > 15 # for one request
    - tokens.rate > 50 # for the whole server
