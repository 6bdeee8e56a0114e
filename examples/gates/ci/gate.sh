#!/bin/sh
# gate.sh FILE: runs a LoadTest with kubectl alone, and succeeds only if that run passes.
set -eu
# A key of its own gives a retry a run, and tells this attempt's verdict from any other's.
key="$(kubectl patch --local -f "$1" --type merge -p '{}' -o jsonpath='{.spec.runKey}')@$(date +%s)-$$"
kubectl patch --local -f "$1" --type merge -p "{\"spec\": {\"runKey\": \"$key\"}}" -o yaml | kubectl apply -f -
# kubectl wait heeds observedGeneration, so an earlier run's verdict does not end the wait.
kubectl wait -f "$1" --for condition=Finished --timeout 30m
kubectl get -f "$1" -o jsonpath='{.status.runKey} {.status.verdict}: {.status.message}{"\n"}'
test "$(kubectl get -f "$1" -o jsonpath='{.status.runKey} {.status.verdict}')" = "$key Passed"
