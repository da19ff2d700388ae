# `jupyter run` adds its own arguments to the kernel's command line, and the kernel still reads its connection file.
egic kernel run absent.json f.egi --flag 2> err
[[ $? == 1 && $(< err) == *absent.json* ]]
