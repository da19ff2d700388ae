# A run that fails keeps the saved times of what it did not reach. A whole run drops those of expressions that are gone.
set -e
printf '1 + 1\n2 + 2\n' > b.egi
egic bench b.egi --save base.json
printf '3 + 3\n1 + 1\nhead []\n2 + 2\n' > b.egi
egic bench b.egi --save base.json && exit 1
[[ $(grep -o '. + .' base.json | xargs) == '3 + 3 1 + 1 2 + 2' ]]
printf '2 + 2\n' > b.egi
egic bench b.egi --save base.json
[[ $(grep -o '. + .' base.json) == '2 + 2' ]]
[[ $(egic bench b.egi --save /dev/stdout | grep -c '"format"') == 1 ]]
