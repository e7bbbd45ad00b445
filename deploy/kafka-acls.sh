#!/bin/sh
# Grant what workers, operators and gateways need, so that only workers can write commands.
# The arguments go to Kafka's own tool. Run it as a cluster administrator:
#
#   GATEWAYS="farm-a farm-b" deploy/kafka-acls.sh --bootstrap-server HOST:PORT --command-config F
#
# WORKERS, OPERATORS and GATEWAYS list user names, and PREFIX is the setting kafka.prefix.
set -euf
: "${KAFKA_ACLS:=kafka-acls.sh}" "${PREFIX:=rotortrim}"
: "${WORKERS:=worker}" "${OPERATORS:=operator}" "${GATEWAYS:=gateway}"

# allow USERS OPERATIONS TOPICS [MORE OPTIONS]
allow() {
    users=$1 operations=$2 topics=$3
    shift 3
    for user in $users; do set -- "$@" --allow-principal "User:$user"; done
    for operation in $operations; do set -- "$@" --operation "$operation"; done
    for topic in $topics; do set -- "$@" --topic "$PREFIX.$topic"; done
    "$KAFKA_ACLS" --add "$@"
}

allow "$WORKERS" "Create Read DescribeConfigs" \
    "frames features diagnoses alarms commands acks control audit rejected memory" "$@"
allow "$WORKERS" Write "features diagnoses alarms commands audit rejected memory" "$@"
allow "$WORKERS" Read "" --group "$PREFIX" "$@"

allow "$OPERATORS" Write control "$@"
allow "$OPERATORS" Read "features diagnoses alarms commands acks control audit rejected" "$@"

allow "$GATEWAYS" Write "frames acks" "$@"
allow "$GATEWAYS" Read commands "$@"
