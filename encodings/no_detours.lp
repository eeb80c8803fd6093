% no_detours (the paper's E): no robot goes from U to V by way of other vertices where an edge
% joins them, unless it waits at U just before it leaves or at V just after it arrives.
% Standing on its last vertex is not waiting.
%
% Reads   go(R,U,V,T), enters(R,V,T), busy(R,T), drives(R,N), link(N,U,V), enforce(no_detours)
% Defines departed(R,U,T), pauses(R,V,T)

% By step T, R has left U without waiting there.
departed(R,U,T) :- go(R,U,V,T), U != V, not go(R,U,U,T-1).
departed(R,U,T+1) :- departed(R,U,T), deadline(R,D), T+1 < D.

pauses(R,V,T) :- go(R,V,V,T), busy(R,T).
:- enters(R,V,T), drives(R,N), link(N,U,V), U != V, departed(R,U,T-1), not pauses(R,V,T+1),
   enforce(no_detours).
