package discovery

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"splitdns/dnsname"
)

func TestPvDIsFetchedAnonymouslyAndABadClaimCostsOnlyItself(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.serve(servePvD(time.Hour, "{}"))
		w.advertise(pvdRouter(1))
		o := w.want(1, 1, "splitDnsClaims[1]")
		if o.Origin != "pvd.acme.net" || time.Until(o.Expires) != time.Hour || fmt.Sprint(o.Domains) != "[acme.net]" {
			w.t.Errorf("offer %+v", o)
		}
		r := w.requests[0]
		if r.Host+r.RequestURI != "pvd.acme.net/.well-known/pvd" || r.Header.Get("Accept") != "application/pvd+json" || r.Header["User-Agent"] != nil {
			w.t.Errorf("request %+v", r)
		}
	})
}

func TestPvDEndsAtOnceOnADifferentSequenceOrWithoutH(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.advertise(pvdRouter(7), pvdRouter(7))
		w.want(1, 1, "")
		w.advertise(pvdRouter(7), pvdRouter(6))
		w.want(1, 0, "")
		time.Sleep(9 * time.Second) // within the rate limit
		w.want(1, 0, "")
		time.Sleep(time.Second)
		w.want(2, 1, "")
		w.advertise(pvdRouter(6), pvdRouter(6)) // the other router catches up
		time.Sleep(time.Minute)
		w.want(2, 1, "")

		w.advertise(pvdRouter(8))
		w.want(2, 0, "")
		time.Sleep(1024 * time.Millisecond)
		w.want(3, 1, "")
		plain := pvdRouter(8)
		plain.router.fetch = false
		w.advertise(plain)
		w.want(3, 0, "")
	})
}

func TestPvDAnswerForAnOldSequenceIsDropped(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.serve(func(rw http.ResponseWriter, r *http.Request) {
			time.Sleep(time.Second)
			servePvD(time.Hour)(rw, r)
		})
		w.advertise(pvdRouter(1))
		w.want(1, 0, "")
		w.advertise(pvdRouter(2))
		time.Sleep(5 * time.Second)
		w.want(1, 0, "")
	})
}

func TestPvDLastsAsLongAsItsLastRouter(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		for range 2 {
			a, b := pvdRouter(1), pvdRouter(1)
			a.Expires, b.Expires = time.Now().Add(2*time.Minute), time.Now().Add(time.Second)
			w.advertise(a, b)
			if got := w.want(1, 1, "").Expires; !got.Equal(a.Expires) {
				w.t.Errorf("expires %v, want %v", got, a.Expires)
			}
			time.Sleep(time.Minute)
		}
		time.Sleep(2 * time.Hour)
		w.want(1, 0, "")
	})
}

func TestPvDIsRefreshedAndOutlivesFailuresUntilItExpires(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.advertise(pvdRouter(1))
		time.Sleep(30*time.Minute - time.Second)
		w.want(1, 1, "")
		w.serve(servePvD(4 * time.Hour))
		time.Sleep(30*time.Minute + time.Second)
		expires := w.want(2, 1, "").Expires

		w.resolver.Remove("pvd.acme.net.")
		w.Refresh()
		time.Sleep(time.Until(expires) - time.Second)
		w.want(2, 1, "trying again")
		time.Sleep(time.Second)
		w.want(2, 0, "trying again")
		w.check(w.resolver.Set(pvdZone))
		time.Sleep(pvdLastRetry)
		w.want(3, 1, "")
	})
}

func TestPvDTimeoutIsRetriedWithBackoff(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.serve(pvdStall)
		w.advertise(pvdRouter(1))
		time.Sleep(2*pvdFetchTimeout + 29*time.Second)
		w.want(2, 0, "trying again")
		w.serve(servePvD(time.Hour))
		time.Sleep(time.Second)
		w.want(3, 1, "")
	})
}

func TestPvDPrefixesAreCheckedAgainWhenTheyChange(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.advertise(pvdRouter(1))
		w.want(1, 1, "")
		stray := pvdRouter(1)
		stray.router.prefixes[0], stray.Expires = netip.MustParsePrefix("2001:db8:2::/64"), time.Now().Add(time.Minute)
		w.advertise(pvdRouter(1), stray)
		w.want(1, 0, "none covers 2001:db8:2::/64")
		time.Sleep(time.Minute)
		w.want(1, 1, "")
	})
}

func TestPvDFaultBansUntilRefresh(t *testing.T) {
	redirect := func(to string) http.HandlerFunc { return http.RedirectHandler(to, http.StatusFound).ServeHTTP }
	for reason, c := range map[string]struct {
		handler  http.HandlerFunc
		requests int
	}{
		"HTTP 404":              {http.NotFound, 1},
		"has passed":            {servePvD(-time.Hour), 1},
		"larger than 1 MiB":     {servePvD(time.Hour, strings.Repeat(" ", 1<<20)+"1"), 1},
		"not impostor.acme.net": {redirect("https://impostor.acme.net/"), 1},
		"not an https URL":      {redirect("http://cdn.acme.net/"), 1},
		"with a host name":      {redirect("https://[2001:db8:1::80]/"), 1},
		"more than 5 times":     {redirect("/again"), 6},
	} {
		t.Run(reason, func(t *testing.T) {
			inPvDWorld(t, func(w *pvdWorld) {
				w.advertise(pvdRouter(1))
				w.want(1, 1, "")
				w.serve(c.handler)
				w.Refresh()
				time.Sleep(time.Second)
				w.want(1+c.requests, 0, reason)
				w.serve(servePvD(time.Hour))
				w.advertise()
				w.want(1+c.requests, 0, "")
				w.advertise(pvdRouter(2))
				time.Sleep(24 * time.Hour)
				w.want(1+c.requests, 0, "splitdns refresh")
				w.Refresh()
				w.want(2+c.requests, 1, "")
			})
		})
	}
}

func TestPvDRedirectIsLookedUpThroughThePvD(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		mux := http.NewServeMux()
		mux.Handle("pvd.acme.net/", http.RedirectHandler("https://cdn.acme.net/x", http.StatusMovedPermanently))
		mux.Handle("cdn.acme.net/x", servePvD(time.Hour))
		w.serve(mux.ServeHTTP)
		w.advertise(pvdRouter(1))
		w.want(2, 1, "")
		if !w.resolver.Saw("cdn.acme.net.") {
			w.t.Error("the PvD's resolver was not asked")
		}
	})
}

func TestPvDWaitsForAnAddressAndAWorkingResolver(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.Update(ethernet(Address{Prefix: netip.MustParsePrefix("2001:db8:2::2/64")}))
		bare := pvdRouter(1)
		bare.Servers = nil
		w.advertise(bare)
		w.want(0, 0, "waiting for an address")
		w.Update(ethernet(pvdHostAddress))
		w.want(0, 0, "to offer a resolver")
		bare.Servers = []netip.Addr{pvdResolverAddr.Next()}
		w.advertise(bare)
		time.Sleep(5 * time.Minute)
		w.want(0, 0, "trying again")
		w.advertise(pvdRouter(1))
		w.want(1, 1, "")
	})
}

func TestPvDUsesOnlyItsOwnResolvers(t *testing.T) {
	server := func(s string) []netip.Addr { return []netip.Addr{netip.MustParseAddr(s)} }
	for _, c := range []struct {
		dhcpv6, legacy, otherLegacy bool
		want                        string
	}{
		{want: "[2001:db8:1::53]"},
		{dhcpv6: true, want: "[2001:db8:1::53 fd00::6]"},
		{legacy: true, want: "[2001:db8:1::53 10.0.0.4]"},
		{legacy: true, otherLegacy: true, want: "[2001:db8:1::53]"},
	} {
		own := pvdRouter(1)
		own.router.dhcpv6, own.router.legacy = c.dhcpv6, c.legacy
		adverts := pvdAdverts(ethernet(), []Offer{
			{Source: DHCPv4, Servers: server("10.0.0.4")},
			{Source: DHCPv6, Servers: server("fd00::6")},
			{Source: RA, Servers: server("fd00::1"), router: &router{dhcpv6: true}},
			{Source: RA, Servers: server("fd00::2"), pvdID: dnsname.MustParse("other.net"), router: &router{legacy: c.otherLegacy}},
			own,
		})
		if len(adverts) != 1 || fmt.Sprint(adverts[0].path.servers) != c.want {
			t.Errorf("%+v: got %+v", c, adverts)
		}
	}
}

func TestPvDSourceIsTheNewestTemporaryAddressInItsPrefixes(t *testing.T) {
	temporary := func(prefix string, lifetime time.Duration) Address {
		a := lease(prefix, lifetime)
		a.Temporary = true
		return a
	}
	link := ethernet(pvdHostAddress, temporary("2001:db8:1::a/64", time.Hour), temporary("2001:db8:1::b/64", 2*time.Hour),
		temporary("2001:db8:2::c/64", 3*time.Hour), lease("2001:db8:1::d/64", 4*time.Hour))
	if got := pvdSource(link, pvdRouter(1).router.prefixes); got.String() != "2001:db8:1::b" {
		t.Errorf("got %s", got)
	}
}

func TestPvDServerIsNeverReachedFromOutsideThePrefixes(t *testing.T) {
	inPvDWorld(t, func(w *pvdWorld) {
		w.check(w.resolver.Set("pvd.acme.net. AAAA ::ffff:10.0.0.80\npvd.acme.net. AAAA fe80::80"))
		w.advertise(pvdRouter(1))
		w.want(0, 0, "all link-local or IPv4")
	})
}
