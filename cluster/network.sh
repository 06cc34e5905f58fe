# A private network for with-slurm and with-sge, which source this file. No link leads out of it.
#
# The command runs on "head", whose name resolves to 127.0.1.1 there, as on a new Debian. Each node
# has a network namespace of its own, which a veth pair joins to a bridge on the head.

subnet=198.51.100  # reserved for examples by RFC 5737
head_address=$subnet.254

# enter_namespaces SCRIPT [ARG...]: start the script again, in namespaces of its own.
enter_namespaces() {
  [ "${PRIVATE_NETWORK_OF:-}" = $$ ] || PRIVATE_NETWORK_OF=$$ exec unshare --net --uts --mount "$@"
  ip link set lo up
  state=$(mktemp -d)
  chmod 755 "$state"
}

# add_nodes COUNT [ADDRESS]: node1, node2, ...; ADDRESS is what the head resolves its own name to.
add_nodes() {
  local i
  hostname head
  ip link add cluster type bridge
  ip addr add "$head_address/24" dev cluster
  ip link set cluster up
  echo "127.0.0.1 localhost" > "$state/hosts"
  for i in $(seq "$1"); do
    echo "$subnet.$i node$i" >> "$state/hosts"
    touch "$state/node$i.net"
    unshare --net="$state/node$i.net" true
    ip link add "node$i" type veth peer name eth0 netns "$state/node$i.net"
    ip link set "node$i" master cluster up
    nsenter --net="$state/node$i.net" sh -ec \
      "ip link set lo up; ip addr add $subnet.$i/24 dev eth0; ip link set eth0 up"
  done
  { cat "$state/hosts"; echo "$head_address head"; } > "$state/node-hosts"
  echo "${2:-127.0.1.1} head" >> "$state/hosts"
  mount --bind "$state/hosts" /etc/hosts
}

# on_node NAME COMMAND [ARG...] &: become the command, on that node.
on_node() {
  exec nsenter --net="$state/$1.net" unshare --uts --mount sh -ec \
    'mount --bind "$0" /etc/hosts; hostname "$1"; shift; exec "$@"' "$state/node-hosts" "$@"
}

remove_state() {
  umount "$state"/*.net /etc/hosts 2> /dev/null || true
  rm -rf "$state"
}
