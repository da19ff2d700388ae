# What has no derivative is an error with its cause and its place, in each mode.
set -eu

fails() {
    printf 'load "numeric"\n%s\n' "$1" > case.egi
    for mode in off auto always; do
        if egic run --jit "$mode" case.egi > out 2> err; then
            echo "no error: $1" >&2
            exit 1
        fi
        grep -qF -- "$2" err && grep -qF 'case.egi:2:' err || { cat err >&2; exit 1; }
    done
}

fails 'gradient (\v -> v) [| 1, 2 |]' 'expected one real number from the function'
fails 'gradient (\u -> u * i) 1' 'found a complex float'
fails 'hessian (\v -> v) [| 1, 2 |]' 'expected one real number from the function'
fails 'jacobian (\u -> [u]) 1' 'from the function to differentiate, found a list'
fails 'gradient (\u -> u) "a"' 'to differentiate at, found a string'
fails 'gradient head [1.0, 2.0]' 'to differentiate at, found a list'
fails 'gradient (\u -> u) x' 'to differentiate at, found a symbol'
fails 'gradient (\u -> u * y) 1' 'a formula cannot hold a float that is being differentiated'
fails 'gradient (\u -> head u) 1.5' 'found a float `1.5`'
fails 'gradient (\n -> besselJ n 1) 1' '`besselJ` has no derivative by its order'
fails 'gradient (\m -> total (abs (fst (eigenGeneral m)))) [| [| 1, 2 |], [| 3, 4 |] |]' '`eigenGeneral` has no derivative'
fails 'gradient (\m -> let (u, _, _) := svd m in total u) [| [| 1, 2 |], [| 3, 4 |] |]' '`svd` has no derivative for its vectors'
fails 'gradient (\m -> total (snd (eigenSymmetric m))) [| [| 1, 0 |], [| 0, 1 |] |]' 'a repeated eigenvalue'
fails 'let nest n u := if n = 0 then u else gradient (\w -> nest (n - 1) (w + u)) u in nest 100 1' 'derivatives are nested more than'
fails 'let cell := io (newIORef ()) in gradient (\u -> io (do { writeIORef cell u; return u })) 1 + 2 * io (readIORef cell)' 'a derivative that has ended'
