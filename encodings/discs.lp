% Discs: two moves that would bring robots too near are not made in the same step.
% Moves that share a vertex are not listed, as no_following already keeps those apart.
%
% Reads   go(R,U,V,T)
%         body(R,B)        robots of one size have one body
%         sweep(B,M,U,V)   going from U to V is move number M
%         clash(B,M,C,N)   move M of body B comes too near move N of body C
% Defines swept(B,M,T)
#defined sweep/4.
#defined clash/4.

% A robot makes one move a step, so two moves in one step are made by two robots.
swept(B,M,T) :- go(R,U,V,T), body(R,B), sweep(B,M,U,V).
:- clash(B,M,C,N), swept(B,M,T), swept(C,N,T).
