# EGIC_NUM_THREADS comes before OMP_NUM_THREADS, an option before both, and both lower what an executable has stored.
set -ex
[[ -r /proc/self/status ]] || exit 0
unset EGIC_NUM_THREADS OMP_NUM_THREADS
cat > a.egi <<'END'
def a := generateTensor (\[j, k] -> 1.0 / (j + k)) [600, 600]
def main args := do
  let _ := return (a~j_k . a~k_l)
  let status := readFile "/proc/self/status"
  each (\(_, line, _) -> print line) (regex "^Threads:.*" status)
END
one=$(egic run --threads 1 a.egi) two=$(egic run --threads 2 a.egi)
[[ $one != "$two" ]]
[[ $(EGIC_NUM_THREADS=1 egic run a.egi) == "$one" ]]
[[ $(OMP_NUM_THREADS=1,4 egic run a.egi) == "$one" ]]
[[ $(EGIC_NUM_THREADS=2 OMP_NUM_THREADS=1 egic run a.egi) == "$two" ]]
[[ $(EGIC_NUM_THREADS=1 egic run --threads 2 a.egi) == "$two" ]]
[[ $(EGIC_NUM_THREADS=many OMP_NUM_THREADS=1 egic run a.egi 2> err) == "$one" && $(< err) == *many* ]]
egic build a.egi -o plain
egic build a.egi -o stored --threads 2
[[ $(EGIC_NUM_THREADS=1 ./plain) == "$one" && $(OMP_NUM_THREADS=1 ./stored) == "$one" && $(./stored) == "$two" ]]
