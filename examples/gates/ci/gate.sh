#!/bin/sh
# gate.sh FILE: applies a LoadTest with kubectl alone, and succeeds only if it passes.
set -eu
kubectl apply -f "$1"
# kubectl wait heeds observedGeneration, so an earlier run's verdict does not end the wait.
kubectl wait -f "$1" --for condition=Finished --timeout 30m
kubectl get -f "$1" -o jsonpath='{.status.verdict}: {.status.message}{"\n"}'
test "$(kubectl get -f "$1" -o jsonpath='{.status.verdict}')" = Passed
