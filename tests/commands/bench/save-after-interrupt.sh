# After Ctrl-C in an operation that cannot be stopped, the times before it are saved.
set -e
printf '2 + 3\nisPrime (2 ^ 216091 - 1)\n' > b.egi
egic bench b.egi --save base.json > timed &
until [[ -s timed ]]; do kill -0 $!; sleep 0.05; done
kill -INT $!
wait $! && exit 1
printf '2 + 3\n' > b.egi
egic bench b.egi --baseline base.json --json | grep change_percent
