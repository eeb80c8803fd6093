% disjoint_paths (the paper's I): no vertex lies on two robots' paths.
%
% Reads   on(R,V,T), enforce(disjoint_paths)
%         body(R,B), sweep(B,M,U,V), clash(B,M,C,N)   on a physical mission; see discs.lp
% Defines passes(R,V), sweeps(R,B,M)
#defined body/2.
#defined sweep/4.
#defined clash/4.

passes(R,V) :- on(R,V,_).
:- passes(_,V), #count { R : passes(R,V) } > 1, enforce(disjoint_paths).

% The moves of two discs stay apart too, whenever they are made.
sweeps(R,B,M) :- go(R,U,V,_), body(R,B), sweep(B,M,U,V).
:- clash(B,M,C,N), sweeps(R,B,M), sweeps(S,C,N), R != S, enforce(disjoint_paths).
