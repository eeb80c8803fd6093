% no_waiting (the paper's W): a robot moves at every step up to its last move.
%
% Reads   go(R,U,V,T), busy(R,T), enforce(no_waiting)

:- go(R,V,V,T), busy(R,T), enforce(no_waiting).
