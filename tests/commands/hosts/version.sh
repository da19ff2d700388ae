# The command names itself.
[[ $(egic --version) == "egic "[0-9]* ]]
